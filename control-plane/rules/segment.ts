import type { z } from "zod";
import type { Segment } from "../../lua-src/protocol/rules.js";
import { compileLookup, lookupSchema } from "./lookup.js";
import { identityHeaderName } from "./names.js";
import { compileService, serviceUrl } from "./upstreams/service.js";

export const segmentSchema = lookupSchema
  .extend({ url: serviceUrl, header: identityHeaderName.optional() })
  .meta({ id: "Segment" });

export function compileSegment(segment: z.infer<typeof segmentSchema>): Omit<Segment, "fingerprint"> {
  return {
    ...compileLookup(segment, "1s"),
    service: compileService(segment.url),
    header: (segment.header ?? "X-Cache-Segment").toLowerCase(),
  };
}
