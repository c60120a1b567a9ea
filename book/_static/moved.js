// An address in a chapter leads on to wherever its claim, table or figure is.
{
  const forward = () => {
    const address = document.getElementById(location.hash.slice(1))?.dataset.moved;
    if (address) location.replace(address);
  };
  document.addEventListener("DOMContentLoaded", forward);
  window.addEventListener("hashchange", forward);
}
