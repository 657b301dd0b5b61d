// An answer that the rules give by themselves.
import { z } from "zod";
import type { FixedAnswer } from "../../../lua-src/protocol/upstreams.js";
import { given, text, unicode, whenValid, wholeNumber } from "../../input/fields.js";
import { limits } from "../../limits.js";
import { compileTemplate, locationTemplate } from "../shaping/template.js";

const redirects = [301, 302, 303, 307, 308];

export const answerBody = unicode
  .max(limits.answerLength, `must be at most ${limits.answerLength} characters long`)
  .refine((body) => !body.includes("\0"), "must not hold a NUL character");

export const answerType = text(limits.nameLength).regex(
  /^[\w.+-]+\/[\w.+-]+( *;[ -~]*)?$/,
  "must be a media type, such as text/html; charset=utf-8",
);

export const respondSchema = z
  .strictObject({
    status: wholeNumber(200, 599).optional(),
    redirect: locationTemplate.optional(),
    body: answerBody.optional(),
    contentType: answerType.optional(),
  })
  .superRefine(
    whenValid((answer, refuse) => {
      const { status, redirect } = answer;
      if (status === undefined) {
        if (given(answer, ["redirect", "body"]).length === 0) refuse([], "must have a status, a body or a redirect");
      } else if (redirects.includes(status) !== (redirect !== undefined)) {
        if (redirect === undefined) refuse(["redirect"], `is required with status ${status}`);
        else refuse(["status"], `must be one of ${redirects.join(", ")} for a redirect`);
      } else if (status === 206 || status === 304) {
        refuse(["status"], "must not be 206 or 304, which answer a range or a condition");
      } else if (status === 204 || status === 205) {
        for (const field of given(answer, ["body", "contentType"])) refuse([field], `cannot go with status ${status}`);
      }
    }),
  );

export function compileAnswer({
  status,
  redirect,
  body = "",
  contentType,
}: z.infer<typeof respondSchema>): FixedAnswer {
  return {
    status: status ?? (redirect === undefined ? 200 : 302),
    body,
    contentType: contentType ?? "text/plain; charset=utf-8",
    ...(redirect !== undefined && { location: compileTemplate(redirect) }),
  };
}
