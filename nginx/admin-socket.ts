import { type Agent, request } from "node:http";
import { json } from "node:stream/consumers";

/** The node's admin listener, from its own machine. */
export interface AdminSocket {
  socketPath: string;
  token: string;
}

export function askNode(
  { socketPath, token }: AdminSocket,
  path: string,
  body: object,
  options: { agent: Agent | false; signal?: AbortSignal },
): Promise<unknown> {
  const headers = { authorization: `Bearer ${token}` };
  return new Promise((resolve, reject) => {
    request({ method: "POST", path, socketPath, headers, ...options }, (response) => {
      if (response.statusCode === 200) resolve(json(response));
      else reject(new Error(`the node answered ${response.resume().statusCode ?? 0}`));
    })
      .on("error", reject)
      .end(JSON.stringify(body));
  });
}
