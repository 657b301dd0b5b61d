// What surrounds every view, and which view a link leads to.
import { useEffect, useErrorBoundary, useRef } from "preact/hooks";
import { asFailure } from "../api/client.js";
import { ExplainView } from "../explain/view.js";
import { Icon, type IconName } from "../parts/icon.js";
import { View } from "../parts/layout.js";
import { Empty, Trouble } from "../parts/states.js";
import { Reference } from "../reference/view.js";
import { Revisions } from "../revisions/view.js";
import { NewRoute, RouteDetail } from "../routes/detail.js";
import { RouteList } from "../routes/list.js";
import { LiveStats } from "../traffic/live.js";
import { Overview } from "../traffic/overview.js";
import { Nodes } from "../nodes/view.js";
import { PurgeView } from "../purge/view.js";
import { link, mayLeave, type Place, placeOf, useHash } from "./location.js";
import { useSession } from "./session.js";
import { useThemeSwitch } from "./theme.js";

const sections = {
  overview: "Overview",
  routes: "Routes",
  explain: "Explain",
  purge: "Purge",
  revisions: "Revisions",
  nodes: "Nodes",
  api: "API",
} satisfies Partial<Record<IconName, string>>;
const sectionNames = Object.keys(sections) as (keyof typeof sections)[];

function CurrentView({ section, place: { path, query } }: { section: string; place: Place }) {
  const [error] = useErrorBoundary() as [unknown, unknown];
  const [, item] = path;
  if (error) {
    return (
      <View title="This view failed" lead="Reload the page: Larder may have been upgraded since you opened it.">
        <Trouble failure={asFailure(error)} />
      </View>
    );
  }
  switch (section) {
    case "overview":
      return <Overview />;
    case "routes":
      return item ? <RouteDetail id={item} /> : <RouteList />;
    case "new-route":
      return <NewRoute />;
    case "explain":
      return <ExplainView query={query} />;
    case "purge":
      return <PurgeView query={query} />;
    case "revisions":
      return <Revisions chosen={item} />;
    case "nodes":
      return <Nodes />;
    case "api":
      return <Reference />;
    default:
      return (
        <View title="Not found">
          <Empty title="The dashboard has no such page">
            <a href={link("")}>Go to the start</a>
          </Empty>
        </View>
      );
  }
}

function focusSearch(event: KeyboardEvent): void {
  const isTyping = event.target instanceof Element && event.target.matches("input, textarea, select");
  const search = document.querySelector<HTMLElement>("input[type=search]");
  if (event.key !== "/" || event.ctrlKey || event.metaKey || isTyping || !search) return;
  event.preventDefault();
  search.focus();
}

export function Frame() {
  const { name, may, signOut } = useSession();
  const [isDark, toggleTheme] = useThemeSwitch();
  const hash = useHash();
  const place = placeOf(hash);
  const offered = sectionNames.filter((one) => may("read") || one === "purge" || one === "api");
  const section = place.path[0] || (may("read") ? "overview" : "purge");
  // Going from one revision to another stays within the view, and keeps its list.
  const viewKey = section === "revisions" ? section : hash;
  const main = useRef<HTMLElement>(null);

  useEffect(() => {
    addEventListener("keydown", focusSearch);
    return () => removeEventListener("keydown", focusSearch);
  }, []);
  useEffect(() => {
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [viewKey]);

  function leave(): void {
    if (mayLeave()) signOut();
  }

  return (
    <div class="frame">
      <header class="side">
        <button type="button" class="skip" onClick={() => main.current?.focus()}>
          Skip to the content
        </button>
        <a class="brand" href={link("")}>
          <img src="assets/icon.svg" alt="" width={28} height={28} /> Larder
        </a>
        <nav aria-label="Sections">
          {offered.map((one) => (
            <a
              key={one}
              href={link(one)}
              aria-current={one === section.replace("new-route", "routes") ? "page" : undefined}
            >
              <Icon name={one} /> {sections[one]}
            </a>
          ))}
        </nav>
        <div class="account">
          <span class="muted small" title="The name of your token">
            {name}
          </span>
          <button type="button" class="quiet" title={isDark ? "Light theme" : "Dark theme"} onClick={toggleTheme}>
            <Icon name={isDark ? "sun" : "moon"} />
          </button>
          <button type="button" class="quiet" title="Sign out" onClick={leave}>
            <Icon name="leave" />
          </button>
        </div>
      </header>
      <main ref={main} tabIndex={-1}>
        <LiveStats>
          <CurrentView key={viewKey} section={section} place={place} />
        </LiveStats>
      </main>
    </div>
  );
}
