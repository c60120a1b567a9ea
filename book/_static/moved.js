// An address in a chapter leads on to the evidence page, if the claim, table or figure is there.
{
  const forward = () => {
    const page = document.getElementById(location.hash.slice(1))?.dataset.moved;
    if (page) location.replace(page + location.hash);
  };
  document.addEventListener("DOMContentLoaded", forward);
  window.addEventListener("hashchange", forward);
}
