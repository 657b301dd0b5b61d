import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { useLoad } from "../api/hooks.js";
import { isFound, Search } from "../parts/field.js";
import { sentence } from "../parts/format.js";
import { Badge, Card, Prose, type Tone, View } from "../parts/layout.js";
import { Empty, Loaded } from "../parts/states.js";
import { useSession } from "../shell/session.js";
import { objectsIn, type OpenApi, type Operation, type Schema, schemaOf, typeOf } from "./openapi.js";

interface Endpoint extends Operation {
  method: string;
  path: string;
}

const tones: Record<string, Tone> = { POST: "good", PUT: "warn", DELETE: "bad" };

/** Its content is made only when it is opened: the schemas of all requests together have thousands of fields. */
function Fold({ summary, children }: { summary: ComponentChildren; children: () => ComponentChildren }) {
  const [isOpen, setOpen] = useState(false);
  return (
    <details onToggle={({ currentTarget }) => setOpen(currentTarget.open)}>
      <summary>{summary}</summary>
      {isOpen && children()}
    </details>
  );
}

function Member({ name, note, schema, document }: { name: string; note?: string; schema: Schema; document: OpenApi }) {
  const objects = objectsIn(schema, document);
  const line = (
    <>
      <code>{name}</code> <span class="muted">{typeOf(schema, document)}</span> {note && <Badge>{note}</Badge>}{" "}
      {schema.default !== undefined && <Badge>default {JSON.stringify(schema.default)}</Badge>}{" "}
      <Prose text={schema.description ?? ""} />
    </>
  );
  if (objects.length === 0) return <li>{line}</li>;
  return (
    <li>
      <Fold summary={line}>{() => <Members schema={schema} document={document} />}</Fold>
    </li>
  );
}

function Members({ schema, document }: { schema: Schema; document: OpenApi }) {
  return (
    <>
      {objectsIn(schema, document).map(({ properties = {}, required = [] }, index) => (
        <ul key={index} class="members">
          {Object.entries(properties).map(([name, member]) => (
            <Member
              key={name}
              name={name}
              note={required.includes(name) ? "required" : undefined}
              schema={member}
              document={document}
            />
          ))}
        </ul>
      ))}
    </>
  );
}

function curlFor({ method, path, security, requestBody }: Endpoint): string {
  const url =
    new URL(".", location.href).href + path.slice(1).replace(/\{(\w+)\}/g, (_, name: string) => name.toUpperCase());
  return [
    `curl ${method === "GET" ? "" : `-X ${method} `}${url}`,
    ...(security?.length ? ['-H "Authorization: Bearer $LARDER_TOKEN"'] : []),
    ...(requestBody ? ['-H "Content-Type: application/json" -d @body.json'] : []),
  ].join(" \\\n  ");
}

function Description({ endpoint, document }: { endpoint: Endpoint; document: OpenApi }) {
  const { description, parameters = [], requestBody, responses } = endpoint;
  const body = schemaOf(requestBody);
  return (
    <div class="stack operation">
      {description && (
        <p>
          <Prose text={description} />
        </p>
      )}
      <pre class="command">{curlFor(endpoint)}</pre>
      {parameters.length > 0 && (
        <div>
          <h3>Parameters</h3>
          <ul class="members">
            {parameters.map(({ name, in: place, description, schema }) => (
              <Member
                key={name}
                name={name}
                note={`in ${place}`}
                schema={{ description, ...schema }}
                document={document}
              />
            ))}
          </ul>
        </div>
      )}
      {body && (
        <div>
          <h3>Body</h3>
          <Members schema={body} document={document} />
        </div>
      )}
      <div>
        <h3>Answers</h3>
        <ul class="members">
          {Object.entries(responses).map(([status, answer]) => (
            <Member
              key={status}
              name={status === "default" ? "error" : status}
              schema={schemaOf(answer) ?? { type: "no body" }}
              document={document}
            />
          ))}
        </ul>
      </div>
    </div>
  );
}

function Endpoints({ document, search }: { document: OpenApi; search: string }) {
  const endpoints = Object.entries(document.paths)
    .flatMap(([path, operations]) =>
      Object.entries(operations).map(([method, operation]) => ({ ...operation, method: method.toUpperCase(), path })),
    )
    .filter(({ method, path, summary = "" }) => isFound(search, `${method} ${path} ${summary}`));
  if (endpoints.length === 0) return <Empty title="No request matches">Search by method, path or purpose.</Empty>;
  const groupOf = ({ tags }: Endpoint) => tags?.[0] ?? "other";
  return (
    <>
      {[...new Set(endpoints.map(groupOf))].map((group) => (
        <Card key={group} title={sentence(group)}>
          <div class="endpoints">
            {endpoints
              .filter((endpoint) => groupOf(endpoint) === group)
              .map((endpoint) => (
                <Fold
                  key={`${endpoint.method} ${endpoint.path}`}
                  summary={
                    <>
                      <Badge tone={tones[endpoint.method]}>{endpoint.method}</Badge>{" "}
                      <span class="mono">{endpoint.path}</span> <span class="muted">{endpoint.summary}</span>
                    </>
                  }
                >
                  {() => <Description endpoint={endpoint} document={document} />}
                </Fold>
              ))}
          </div>
        </Card>
      ))}
    </>
  );
}

export function Reference() {
  const { api } = useSession();
  const document = useLoad(() => api.get<OpenApi>("openapi.json"));
  const [search, setSearch] = useState("");
  return (
    <View
      title="API reference"
      lead={
        <>
          All that the dashboard does, a script can do. Also as <a href="openapi.json">openapi.json</a>.
        </>
      }
      actions={<Search label="Search requests" value={search} onInput={setSearch} />}
    >
      <Loaded from={document}>{(loaded) => <Endpoints document={loaded} search={search} />}</Loaded>
    </View>
  );
}
