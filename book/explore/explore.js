// Draws the explore page's three charts from window.explored. It only selects and subtracts.
(() => {
  const COLOURS = {
    light: ["#0072B2", "#009E73", "#CC79A7", "#D55E00", "#E69F00"],
    dark: ["#56B4E9", "#2FD3A6", "#E79BC5", "#FF8C42", "#F0C04A"],
  };
  const DASHES = ["solid", "dash", "dot", "solid", "dashdot"];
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
    const misses = [];
    [...form.querySelectorAll("[name=model]")].forEach((box, at) => {
      if (!box.checked) return;
      const path = rows("forecasts", { ...series, origin: form.origin.value, model: box.value });
      if (!path.length) return misses.push(`${box.value} could not be fitted`);
      const color = colours[at % colours.length];
      const band = { showlegend: false, hoverinfo: "skip" };
      traces.push(
        { ...line(path, "year", "lower95", "Lower limit", { width: 0 }), ...band },
        { ...line(path, "year", "upper95", "Upper limit", { width: 0 }), ...band, fill: "tonexty", fillcolor: `${color}26` },
        line(path, "year", "central", box.value, { color, dash: DASHES[at % DASHES.length] }),
      );
      const last = path.at(-1);
      const outcome = seen.find((row) => row.year === last.year);
      const inside = last.lower95 <= outcome.e0 && outcome.e0 <= last.upper95;
      if (!misses.length) misses.push(`In ${last.year} life expectancy was ${outcome.e0.toFixed(1)}`);
      misses.push(`${box.value} forecast ${last.central.toFixed(1)}, and its 95% limits ${inside ? "held" : "missed"}`);
    });
    traces.push({ ...line(seen, "year", "e0", "Observed"), mode: "markers", marker: { color: ink, size: 4 } });
    const reading = misses.length ? `${misses.join(". ")}.` : "Choose a method.";
    return { traces, x: "Year", y: { title: { text: "Life expectancy at birth (years)" } }, reading };
  }

  function rotation(form, colours) {
    const all = rows("rotation");
    const first = rows("rotation", { e0: all[0].e0 });
    const now = rows("rotation", { e0: form.e0.value });
    const change = (age) => (now.find((r) => r.age === age).bx / first.find((r) => r.age === age).bx).toFixed(2);
    return {
      traces: [
        line(first, "age", "bx", "As estimated", { color: GREY, dash: "dot" }),
        line(now, "age", "bx", `At a life expectancy of ${form.e0.value}`, { color: colours[0] }),
      ],
      x: "Age",
      y: { title: { text: "b: each age's share of the decline" }, range: [0, 1.05 * extent(all.map((row) => row.bx))[1]] },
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
        line(now, "age", "Lee-Carter", "Lee-Carter", { color: colours[0], dash: "dash" }),
        line(now, "age", "Shift", "Shift", { color: colours[3] }),
      ],
      x: "Age",
      y: { title: { text: "Deaths per person-year" }, type: "log", dtick: 1, exponentformat: "none", range: [Math.log10(low), Math.log10(high) + 0.1] },
      reading: `${all[0].population}, females, ${form.year.value}: the death rate at 100 is ${at100["Lee-Carter"].toFixed(2)} by Lee-Carter, and ${at100.Shift.toFixed(2)} by the shift.`,
    };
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
      };
      Plotly.react(plot, traces, layout, { displayModeBar: false, responsive: true });
      live.querySelector(".reading").textContent = reading;
      plot.setAttribute("aria-label", `${y.title.text}, by ${x.toLowerCase()}`);
      const output = form.querySelector("output");
      if (output) output.value = form.querySelector("[type=range]").value;
    };
    live.hidden = false;
    form.addEventListener("input", draw);
    form.addEventListener("submit", (event) => event.preventDefault());
    new MutationObserver(draw).observe(document.documentElement, { attributeFilter: ["data-theme"] });
    draw();
  }
})();
