// Reads the statistics for as long as someone is signed in, so the charts go on while another view is open.
import { type ComponentChildren, createContext } from "preact";
import { useContext, useRef } from "preact/hooks";
import { type Loading, useLoad } from "../api/hooks.js";
import type { Advice, Stats } from "../api/shapes.js";
import { useSession } from "../shell/session.js";
import { type Reading, readingOf } from "./rates.js";

export interface Live {
  stats: Stats;
  readings: Reading[];
  advice: Advice[];
}

const everyMs = 2000;
const keptSeconds = 600;

const LiveContext = createContext<Loading<Live>>({ reload: () => undefined });

export const useLive = () => useContext(LiveContext);

export function LiveStats({ children }: { children: ComponentChildren }) {
  const { api, may } = useSession();
  const before = useRef<Live | undefined>(undefined);

  async function read(): Promise<Live> {
    const advice = before.current?.advice ?? (await api.get<{ items: Advice[] }>("v1/reasons")).items;
    const stats = await api.get<Stats>("v1/stats");
    const reading = readingOf(stats);
    const kept = before.current?.readings.filter(({ at }) => at < reading.at && at > reading.at - keptSeconds) ?? [];
    before.current = { stats, advice, readings: [...kept, reading] };
    return before.current;
  }

  // A token that may not read is told so once.
  const live = useLoad(read, [], may("read") ? everyMs : undefined);
  return <LiveContext.Provider value={live}>{children}</LiveContext.Provider>;
}
