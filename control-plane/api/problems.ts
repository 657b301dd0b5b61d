// Every error as RFC 9457 problem details.
import { STATUS_CODES } from "node:http";
import type { Socket } from "node:net";
import type { FastifyError, FastifyReply, FastifyRequest } from "fastify";
import { z } from "zod";
import { fieldError, InvalidInput } from "../input/invalid.js";
import { Problem } from "../problem.js";

export const problemType = "application/problem+json";

export const problemSchema = z
  .object({
    type: z.string(),
    title: z.string(),
    status: z.int(),
    detail: z.string(),
    errors: z
      .array(z.object({ path: z.string(), message: z.string() }))
      .optional()
      .describe("With status 400: the fields at fault."),
  })
  .meta({ id: "Problem" });

type ProblemDetails = z.infer<typeof problemSchema>;

function details(status: number, detail: string, errors = [fieldError([], detail)]): ProblemDetails {
  const title = STATUS_CODES[status] ?? "Error";
  return { type: "about:blank", title, status, detail, ...(status === 400 && { errors }) };
}

function detailsOf(error: FastifyError | Error, request: FastifyRequest): ProblemDetails | undefined {
  if (error instanceof InvalidInput) return details(400, error.message, error.errors);
  if (error instanceof Problem) return details(error.status, error.message);
  if (!("statusCode" in error) || error.statusCode === undefined || error.statusCode >= 500) return undefined;
  if (error.statusCode === 413) return details(413, `The body may be ${request.routeOptions.bodyLimit} bytes at most.`);
  if (error.statusCode === 415) return details(415, "Send JSON, with Content-Type: application/json.");
  return details(error.statusCode, error.message);
}

export function answerErrors(log: (line: string) => void) {
  return (error: FastifyError | Error, request: FastifyRequest, reply: FastifyReply): void => {
    let problem = detailsOf(error, request);
    if (!problem) {
      log(`${request.method} ${request.routeOptions.url ?? ""} failed: ${error.stack ?? error.message}`);
      problem = details(500, "The control plane failed. Its log has the cause.");
    }
    if (problem.status === 401) reply.header("www-authenticate", 'Bearer realm="larder"');
    if (problem.status === 503) reply.header("retry-after", "1");
    // As a buffer, since Fastify adds a charset to the type of anything else.
    reply
      .code(problem.status)
      .type(problemType)
      .send(Buffer.from(JSON.stringify(problem)));
  };
}

/** For a request that Node's HTTP parser gave up on. */
export function answerUnreadable(error: NodeJS.ErrnoException, socket: Socket): void {
  if (socket.writable) {
    const status = { HPE_HEADER_OVERFLOW: 431, ERR_HTTP_REQUEST_TIMEOUT: 408 }[error.code ?? ""] ?? 400;
    const problem = details(status, "The request could not be read as HTTP.");
    const body = JSON.stringify(problem);
    const headers = `Content-Type: ${problemType}\r\nContent-Length: ${body.length}\r\nConnection: close`;
    socket.write(`HTTP/1.1 ${status} ${problem.title}\r\n${headers}\r\n\r\n${body}`);
  }
  socket.destroy();
}
