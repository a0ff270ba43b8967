// Light or dark. A classic script, so that it runs before the first paint.
{
  const root = document.documentElement;
  const prefersDark = matchMedia("(prefers-color-scheme: dark)");
  const system = () => (prefersDark.matches ? "dark" : "light");
  const item = `phasewise-theme-${root.dataset.page}`;
  const apply = (theme) => {
    root.dataset.theme = theme;
    dispatchEvent(new Event("themechange"));
  };

  apply(system());
  prefersDark.addEventListener("change", () => apply(system()));
  addEventListener("click", ({ target }) => {
    if (!target.closest('[data-action="theme"]')) return;
    const theme = root.dataset.theme === "dark" ? "light" : "dark";
    apply(theme);
    if (theme === system()) localStorage.removeItem(item);
    else localStorage.setItem(item, theme);
  });
  apply(localStorage.getItem(item) ?? system());
}
