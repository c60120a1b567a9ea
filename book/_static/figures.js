// A click on a figure, or Enter, shows it over the page. Another click, or Escape, closes it.
document.addEventListener("click", (event) => {
  const link = event.target.closest("a.enlarge");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  const { alt } = link.querySelector("img");
  const dialog = Object.assign(document.createElement("dialog"), { className: "enlarged" });
  dialog.setAttribute("aria-label", alt);
  dialog.append(
    Object.assign(document.createElement("button"), { textContent: "Close" }),
    Object.assign(document.createElement("img"), { src: link.href, alt }),
  );
  dialog.addEventListener("click", () => dialog.close());
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
});
