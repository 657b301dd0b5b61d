import { useState } from "preact/hooks";

const key = "larder-theme";
const system = matchMedia("(prefers-color-scheme: dark)");

const isDark = () => (localStorage.getItem(key) ?? (system.matches ? "dark" : "light")) === "dark";

function apply(): void {
  document.documentElement.dataset.theme = isDark() ? "dark" : "light";
  dispatchEvent(new Event("themechange"));
}

export function followTheme(): void {
  system.addEventListener("change", apply);
  apply();
}

/** Switching back to what the system prefers follows the system again. */
export function useThemeSwitch(): [isDark: boolean, toggle: () => void] {
  const [, setShown] = useState(isDark());
  function toggle(): void {
    if (isDark() !== system.matches) localStorage.removeItem(key);
    else localStorage.setItem(key, isDark() ? "light" : "dark");
    apply();
    setShown(isDark());
  }
  return [isDark(), toggle];
}
