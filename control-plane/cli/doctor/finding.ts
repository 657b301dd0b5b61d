import { reasonOf } from "../../problem.js";

export interface Finding {
  /** With a failure Larder would not start. */
  status: "ok" | "warning" | "failure";
  detail: string;
  fix?: string;
}

export const ok = (detail: string): Finding => ({ status: "ok", detail });
export const warning = (detail: string, fix: string): Finding => ({ status: "warning", detail, fix });
export const failure = (detail: string, fix: string): Finding => ({ status: "failure", detail, fix });

/** Of what `larder start` would have said, which is often "the fault; its fix". */
export function failureFrom(error: unknown, usualFix: string): Finding {
  const [, detail = "", fix = usualFix] =
    /^(.*?)(?:; ((?:choose|give|name|run|save) .*))?$/.exec(reasonOf(error)) ?? [];
  return failure(detail, fix);
}
