// Draws the explore page's three charts from window.explored, which holds computed results.
(() => {
  // The book's colour for each method, and a lighter one for a dark page.
  const COLOURS = {
    light: { blue: "#0072B2", sky: "#56B4E9", green: "#009E73", purple: "#CC79A7", red: "#D55E00", orange: "#E69F00" },
    dark: { blue: "#3D9BE0", sky: "#A5DBFA", green: "#2FD3A6", purple: "#E79BC5", red: "#FF8C42", orange: "#F0C04A" },
  };
  const STYLES = {
    "Lee-Carter": ["blue", "solid"],
    "Lee-Carter from observed rates": ["blue", "dash"],
    "The trend of life expectancy": ["sky", "dot"],
    "mortlib's default": ["red", "solid"],
  };
  const OTHER_STYLE = ["orange", "dashdot"];
  const GREY = "#8A8A8A";

  const rows = (name, wanted = {}) => {
    const table = window.explored[name];
    const keys = Object.keys(table);
    return table[keys[0]]
      .map((_, at) => Object.fromEntries(keys.map((key) => [key, table[key][at]])))
      .filter((row) => Object.entries(wanted).every(([key, value]) => String(row[key]) === String(value)));
  };
  const line = (part, x, y, name, style) => ({
    x: part.map((row) => row[x]), y: part.map((row) => row[y]), name, mode: "lines", line: style,
  });
  const extent = (values) => [Math.min(...values), Math.max(...values)];

  function forecasts(form, colours, ink) {
    const series = { population: form.population.value, sex: form.sex.value };
    const seen = rows("observed", series);
    const traces = [];
    const sentences = [];
    [...form.querySelectorAll("[name=model]")].forEach((box) => {
      if (!box.checked) return;
      const path = rows("forecasts", { ...series, origin: form.origin.value, model: box.value });
      if (!path.length) return sentences.push(`${box.value} could not be fitted`);
      const [colourName, dash] = STYLES[box.value] ?? OTHER_STYLE;
      const color = colours[colourName];
      const band = { showlegend: false, hoverinfo: "skip" };
      traces.push(
        { ...line(path, "year", "lower95", "Lower limit", { width: 0 }), ...band },
        { ...line(path, "year", "upper95", "Upper limit", { width: 0 }), ...band, fill: "tonexty", fillcolor: `${color}26` },
        {
          ...line(path, "year", "central", box.value, { color, dash }),
          customdata: path.map((row) => [row.lower95, row.upper95]),
          hovertemplate: "%{y:.1f} (%{customdata[0]:.1f} to %{customdata[1]:.1f})",
        },
      );
      const outcome = (row) => seen.find((other) => other.year === row.year).e0;
      const outside = path.filter((row) => outcome(row) < row.lower95 || outcome(row) > row.upper95);
      const last = path.at(-1);
      if (!sentences.length) sentences.push(`In ${last.year} life expectancy was ${outcome(last).toFixed(1)}`);
      const count = `${outside.length} of ${path.length} years fell outside its 95% limits`;
      sentences.push(`${box.value} forecast ${last.central.toFixed(1)}, and ${count}`);
    });
    traces.push({ ...line(seen, "year", "e0", "Observed"), mode: "markers", marker: { color: ink, size: 4 } });
    const reading = sentences.length ? `${sentences.join(". ")}.` : "Choose a method.";
    return { traces, x: "Year", y: { title: { text: "Life expectancy at birth (years)" }, hoverformat: ".1f" }, reading };
  }

  function rotation(form, colours) {
    const all = rows("rotation");
    const first = rows("rotation", { e0: all[0].e0 });
    const now = rows("rotation", { e0: form.e0.value });
    const change = (age) => (now.find((r) => r.age === age).bx / first.find((r) => r.age === age).bx).toFixed(2);
    return {
      traces: [
        line(first, "age", "bx", "As estimated", { color: GREY, dash: "dot" }),
        line(now, "age", "bx", `At a life expectancy of ${form.e0.value}`, { color: colours.green }),
      ],
      x: "Age",
      y: { title: { text: "b: each age's share of the decline" }, hoverformat: ".4f", range: [0, 1.05 * extent(all.map((row) => row.bx))[1]] },
      reading: `${all[0].population}: infants' share of the decline is ${change(0)} times its estimate, and the share at 50 is ${change(50)} times.`,
    };
  }

  function shift(form, colours) {
    const all = rows("shift");
    const now = rows("shift", { year: form.year.value });
    const [low, high] = extent(all.flatMap((row) => [row.Shift, row["Lee-Carter"]]));
    const at100 = now.find((row) => row.age === 100);
    return {
      traces: [
        line(rows("shift", { year: all[0].year }), "age", "Shift", String(all[0].year), { color: GREY, dash: "dot" }),
        line(now, "age", "Lee-Carter", "Lee-Carter", { color: colours.blue, dash: "dash" }),
        line(now, "age", "Shift", "Shift", { color: colours.purple }),
      ],
      x: "Age",
      y: { title: { text: "Deaths per person-year" }, hoverformat: ".3r", type: "log", dtick: 1, exponentformat: "none", range: [Math.log10(low), Math.log10(high) + 0.1] },
      reading: `${all[0].population}, females, ${form.year.value}: the death rate at 100 is ${at100["Lee-Carter"].toFixed(2)} by Lee-Carter, and ${at100.Shift.toFixed(2)} by the shift.`,
    };
  }

  // The page's address keeps the settings, so that a chart can be bookmarked or sent to someone.
  function remember(form) {
    const address = new URL(location.href);
    for (const control of form.querySelectorAll("[name]")) address.searchParams.delete(control.name);
    for (const [name, value] of new FormData(form)) address.searchParams.append(name, value);
    if (form.model && !address.searchParams.has("model")) address.searchParams.set("model", "none");
    history.replaceState(null, "", address);
  }

  function restore(form) {
    const settings = new URL(location.href).searchParams;
    for (const control of form.querySelectorAll("[name]")) {
      const values = settings.getAll(control.name);
      if (!values.length) continue;
      if (control.type === "checkbox") control.checked = values.includes(control.value);
      else if (control.type === "range" || [...control.options].some((option) => option.value === values[0])) control.value = values[0];
    }
  }

  for (const [name, chart] of Object.entries({ forecasts, rotation, shift })) {
    const live = document.querySelector(`#explore-${name} .live`);
    const form = live.querySelector("form");
    const plot = live.querySelector(".plot");
    const draw = () => {
      const dark = document.documentElement.dataset.theme === "dark";
      const ink = getComputedStyle(live).color;
      const { traces, x, y, reading } = chart(form, COLOURS[dark ? "dark" : "light"], ink);
      const axis = { gridcolor: dark ? "#3A3F47" : "#E6E6E6", zeroline: false, fixedrange: true, automargin: true };
      const layout = {
        xaxis: { ...axis, title: { text: x, standoff: 8 } },
        yaxis: { ...axis, ...y, title: { ...y.title, standoff: 12 } },
        font: { color: ink },
        paper_bgcolor: "rgba(0,0,0,0)",
        plot_bgcolor: "rgba(0,0,0,0)",
        legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
        margin: { l: 10, r: 10, t: 30, b: 55 },
        showlegend: true,
        dragmode: false,
        hovermode: "x unified",
        hoverlabel: { bgcolor: dark ? "#222832" : "#FFFFFF", namelength: -1 },
      };
      Plotly.react(plot, traces, layout, { displayModeBar: false, responsive: true });
      live.querySelector(".reading").textContent = reading;
      plot.setAttribute("aria-label", `${y.title.text}, by ${x.toLowerCase()}`);
      const output = form.querySelector("output");
      if (output) output.value = form.querySelector("[type=range]").value;
    };
    live.hidden = false;
    restore(form);
    form.addEventListener("input", draw);
    form.addEventListener("input", () => remember(form));
    form.addEventListener("submit", (event) => event.preventDefault());
    new MutationObserver(draw).observe(document.documentElement, { attributeFilter: ["data-theme"] });
    draw();
  }
})();
