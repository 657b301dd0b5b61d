// The request headers that only a route's auth and segment steps may set.
import type { z } from "zod";
import type { Refuse } from "../input/fields.js";
import type { authSchema } from "./auth.js";
import { conditionsOf, type WrittenCache } from "./cache.js";
import { compileSegment, type segmentSchema } from "./segment.js";

interface Steps {
  auth?: z.infer<typeof authSchema>;
  segment?: z.infer<typeof segmentSchema>;
  cache?: boolean | WrittenCache;
}

const inLowerCase = (names: string[] = []) => names.map((name) => name.toLowerCase());

export function checkIdentityHeaders({ auth, segment, cache }: Steps, refuse: Refuse): void {
  const forwarded = inLowerCase(auth?.forward);
  const segmentHeader = segment && compileSegment(segment).header;
  forwarded.forEach((name, index) => {
    if (name === segmentHeader) refuse(["auth", "forward", index], "is the segment's header already");
  });

  // The client's copy is dropped before conditions are tested, unless it is a credential too.
  const credentials = auth?.credentials ? inLowerCase(auth.credentials.headers) : ["authorization"];
  const unseen = [
    ...forwarded.filter((name) => !credentials.includes(name)),
    ...(segmentHeader ? [segmentHeader] : []),
  ];
  for (const { path, condition } of typeof cache === "object" ? conditionsOf(cache) : []) {
    if (unseen.includes(condition.header?.toLowerCase() ?? "")) {
      refuse(["cache", ...path, "header"], "is set by auth or segment only after conditions have been tested");
    }
  }
}
