// Filter the scorecard by paper, verdict and weight. ?paper=g7&verdict=differs sets the menus.
document.addEventListener("DOMContentLoaded", () => {
  const form = document.querySelector("#claims form");
  if (!form) return;
  const rows = [...document.querySelectorAll("#claims tbody tr")];
  const menus = [...form.querySelectorAll("select")];
  const filter = () => {
    for (const row of rows) {
      row.hidden = menus.some((menu) => menu.value && row.dataset[menu.name] !== menu.value);
    }
    const shown = rows.filter((row) => !row.hidden).length;
    form.querySelector("output").value = `${shown} of ${rows.length} claims`;
  };
  const query = new URLSearchParams(location.search);
  for (const menu of menus) menu.value = query.get(menu.name) ?? "";
  form.addEventListener("change", filter);
  filter();
});
