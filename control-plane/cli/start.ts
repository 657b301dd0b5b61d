// `larder start`: Postgres, the control plane and one node.

import { localUrl } from "../../nginx/address.js";
import { caNames } from "../../nginx/origins.js";
import { startDemoOrigin } from "../demo/origin.js";
import { demoRoutes } from "../demo/routes.js";
import { tour } from "../demo/tour.js";
import { describeControlPlane, runControlPlane, settle } from "./control.js";
import type { ControlFlags, NodeFlags } from "./flags.js";
import { runInForeground } from "./lifetime.js";
import { describeTraffic, runNode } from "./node.js";
import { loadOriginOptions } from "./origin-flags.js";
import { applyRules, readRules } from "./start-rules.js";
import { loadZones } from "./zones.js";

export interface StartFlags extends ControlFlags, NodeFlags {
  demo?: boolean;
}

export function start(flags: StartFlags): Promise<void> {
  return runInForeground(async (lifetime) => {
    if (flags.advertise !== undefined && !flags.adminListen) throw new Error("--advertise needs --admin-listen");
    const setting = settle(flags, lifetime);
    const storage = loadZones(flags.zones, setting.folder.cache, flags.cacheSize);
    const origins = loadOriginOptions(flags);
    const rules = readRules(flags, {
      listeners: [flags.api, flags.adminListen ?? []].flat(),
      zones: storage.zones.map(({ name }) => name),
      privateFolders: [setting.folder.path],
      offer: { ...origins, cas: caNames(origins) },
    });

    const demo = flags.demo === true ? await startDemoOrigin() : undefined;
    if (demo !== undefined) lifetime.onStop(() => demo.stop());
    const moreRoutes = demo === undefined ? [] : demoRoutes(demo.url);

    const controlPlane = await runControlPlane(flags, setting, flags.name);
    const node = await runNode(flags, storage, origins, setting);
    const adminUrl = flags.advertise ?? node.adminUrl;
    // Again, so that it closes before the node does, and does not report the node's stop as a fault.
    lifetime.onStop(() => controlPlane.close());

    // /readyz says yes as soon as the node is attached, so the routes go in first. The control plane refuses that when
    // they name a zone that is new at this start, which it learns of only from the node.
    const isApplied = await applyRules(controlPlane, rules, moreRoutes).then(
      () => true,
      () => false,
    );
    await lifetime.unlessStopped(controlPlane.attachNode({ name: flags.name, adminUrl }));
    if (!isApplied) await applyRules(controlPlane, rules, moreRoutes);

    const places = { traffic: localUrl(flags.listen), api: localUrl(flags.api), tokenFile: setting.token.file };
    return [
      "Larder is ready.",
      ...describeTraffic(flags),
      ...describeControlPlane(flags, setting),
      ...(demo === undefined ? [] : tour({ ...places, origin: demo.url })),
    ];
  });
}
