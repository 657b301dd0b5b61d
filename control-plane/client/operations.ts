// Written by `npm run openapi` from the API's schemas. Do not edit.

/**
 * A duration from 1ms to 1h.
 */
export type Timeout = number | string;
/**
 * A regular expression that JavaScript and PCRE read alike.
 */
export type Pattern = string;
/**
 * Seconds, or as in 500ms, 30s, 10m, 1h30m, 365d, 1M or 1y.
 */
export type Duration = number | string;
/**
 * An IPv4 or IPv6 address, or a block in CIDR notation.
 */
export type Network = string;
/**
 * Each object on one node, or every node filled from the named parent nodes.
 */
export type Topology =
  | "sharded"
  | {
      /**
       * @minItems 1
       * @maxItems 100
       */
      parents: string[];
    };

export interface Operations {
  /**
   * Whether the process answers
   */
  "GET /healthz": {
    request: Record<string, never>;
    answer: {
      status: string;
    };
  };
  /**
   * Whether the database answers and the attached node is up to date
   */
  "GET /readyz": {
    request: Record<string, never>;
    answer: {
      status: string;
    };
  };
  /**
   * List upstreams, by id
   */
  "GET /v1/upstreams": {
    request: {
      query?: {
        limit?: number;
        /**
         * The `next` of the page before.
         */
        after?: string;
      };
    };
    answer: {
      items: Upstream[];
      /**
       * Null on the last page.
       */
      next: string | null;
    };
  };
  /**
   * Create one upstream
   */
  "POST /v1/upstreams": {
    request: {
      body: Upstream;
    };
    answer: Upstream;
  };
  /**
   * Read one upstream
   */
  "GET /v1/upstreams/{id}": {
    request: {
      params: {
        id: string;
      };
    };
    answer: Upstream;
  };
  /**
   * Create or replace one upstream
   */
  "PUT /v1/upstreams/{id}": {
    request: {
      params: {
        id: string;
      };
      ifMatch?: string;
      body: {
        id?: string;
        /**
         * @minItems 1
         * @maxItems 100
         */
        servers?: {
          url: string;
          weight?: number;
          backup?: boolean;
          down?: boolean;
        }[];
        balance?: "round-robin" | "least-conn" | "ip-hash" | "consistent-hash";
        maxFails?: number;
        failTimeout?: Timeout;
        retry?: {
          /**
           * @minItems 1
           * @maxItems 100
           */
          on?: ("error" | "timeout" | 403 | 404 | 429 | 500 | 502 | 503 | 504)[];
          tries?: number;
          within?: Timeout;
        };
        healthCheck?: {
          path: string;
          host?: string;
          /**
           * A duration from 100ms to 1h.
           */
          interval?: number | string;
          timeout?: Timeout;
          /**
           * @minItems 1
           * @maxItems 100
           */
          status?: number[];
          fails?: number;
          passes?: number;
        };
        tls?: {
          name?: string;
          ca?: string;
          verify?: boolean;
          clientCertificate?: string;
          /**
           * Never returned. Left out: the stored one.
           */
          clientKey?: string;
        };
        fastcgi?: {
          root: string;
          remoteRoot?: string;
          index?: string;
          params?: {
            [k: string]: string;
          };
        };
        s3?: {
          bucket: string;
          region?: string;
          endpoint?: string;
          pathStyle?: boolean;
          prefix?: string;
          index?: string;
          accessKeyId?: string;
          /**
           * Never returned. Left out: the stored one.
           */
          secretAccessKey?: string;
          /**
           * Never returned. Left out: the stored one.
           */
          sessionToken?: string;
        };
        folder?:
          | string
          | {
              root: string;
              index?: string | string[];
              fallback?: string;
            };
        proxy?: {
          /**
           * @minItems 1
           * @maxItems 1000
           */
          hosts: string[];
        };
        respond?: {
          status?: number;
          redirect?: string;
          body?: string;
          contentType?: string;
        };
      };
    };
    answer: Upstream;
  };
  /**
   * Delete one upstream
   */
  "DELETE /v1/upstreams/{id}": {
    request: {
      params: {
        id: string;
      };
      ifMatch?: string;
    };
  };
  /**
   * List routes, by id
   */
  "GET /v1/routes": {
    request: {
      query?: {
        limit?: number;
        /**
         * The `next` of the page before.
         */
        after?: string;
      };
    };
    answer: {
      items: Route[];
      /**
       * Null on the last page.
       */
      next: string | null;
    };
  };
  /**
   * Create one route
   */
  "POST /v1/routes": {
    request: {
      body: Route;
    };
    answer: Route;
  };
  /**
   * Read one route
   */
  "GET /v1/routes/{id}": {
    request: {
      params: {
        id: string;
      };
    };
    answer: Route;
  };
  /**
   * Create or replace one route
   */
  "PUT /v1/routes/{id}": {
    request: {
      params: {
        id: string;
      };
      ifMatch?: string;
      body: {
        id?: string;
        match?: {
          /**
           * @minItems 1
           * @maxItems 1000
           */
          hosts?: string[];
          path?: string;
          prefix?: string;
          regex?: Pattern;
        };
        priority?: number;
        upstream:
          | string
          | {
              folder?:
                | string
                | {
                    root: string;
                    index?: string | string[];
                    fallback?: string;
                  };
              respond?: {
                status?: number;
                redirect?: string;
                body?: string;
                contentType?: string;
              };
            };
        preset?: "apt" | "npm" | "pypi" | "alpine" | "rpm";
        /**
         * @maxItems 100
         */
        follow?: string[];
        links?:
          | false
          | {
              /**
               * @minItems 1
               * @maxItems 100
               */
              fields?: string[];
              /**
               * @maxItems 100
               */
              hosts?: string[];
              except?: Pattern;
            };
        publication?:
          | false
          | {
              manifest?: Pattern;
              except?: Pattern;
            };
        /**
         * client, upstream, or the Host to send.
         */
        host?: string;
        rewrite?: {
          stripPrefix?: true;
          pattern?: Pattern;
          to?: string;
        };
        headers?: Headers;
        redirects?:
          | boolean
          | {
              from: string;
              to: string;
            }[];
        setCookie?:
          | {
              name?: string;
              domain?: false | string;
              path?: {
                from: string;
                to: string;
              };
              secure?: boolean;
              httpOnly?: boolean;
              sameSite?: "Strict" | "Lax" | "None";
            }
          | {
              name?: string;
              domain?: false | string;
              path?: {
                from: string;
                to: string;
              };
              secure?: boolean;
              httpOnly?: boolean;
              sameSite?: "Strict" | "Lax" | "None";
            }[];
        /**
         * Bytes, or as in 10m or 1g.
         */
        maxUpload?: number | string;
        compress?:
          | boolean
          | {
              /**
               * Bytes, or as in 512k; 16m at most.
               */
              minSize?: number | string;
              types?: string | string[];
            };
        ssi?: boolean;
        redirectToHttps?: boolean;
        errorPages?: {
          [k: string]:
            | string
            | {
                body: string;
                contentType?: string;
              };
        };
        visitorCookie?: {
          name: string;
          domain?: string;
          path?: string;
          maxAge?: Duration;
          httpOnly?: boolean;
        };
        timeouts?: {
          connect?: Timeout;
          send?: Timeout;
          read?: Timeout;
        };
        /**
         * @minItems 1
         * @maxItems 1000
         */
        allow?: Network[];
        /**
         * @maxItems 1000
         */
        deny?: Network[];
        cache?: boolean | Cache;
        topology?: Topology;
        /**
         * @maxItems 100
         */
        browser?: BrowserRule[];
        auth?: Auth;
        segment?: Segment;
        purge?: PurgeAccess;
      };
    };
    answer: Route;
  };
  /**
   * Delete one route
   */
  "DELETE /v1/routes/{id}": {
    request: {
      params: {
        id: string;
      };
      ifMatch?: string;
    };
  };
  /**
   * List certificates, by id
   */
  "GET /v1/certificates": {
    request: {
      query?: {
        limit?: number;
        /**
         * The `next` of the page before.
         */
        after?: string;
      };
    };
    answer: {
      items: Certificate[];
      /**
       * Null on the last page.
       */
      next: string | null;
    };
  };
  /**
   * Create one certificate
   */
  "POST /v1/certificates": {
    request: {
      body: Certificate;
    };
    answer: Certificate;
  };
  /**
   * Read one certificate
   */
  "GET /v1/certificates/{id}": {
    request: {
      params: {
        id: string;
      };
    };
    answer: Certificate;
  };
  /**
   * Create or replace one certificate
   */
  "PUT /v1/certificates/{id}": {
    request: {
      params: {
        id: string;
      };
      ifMatch?: string;
      body: {
        id?: string;
        /**
         * In PEM: the server's own, then each issuer's in turn.
         */
        certificate: string;
        /**
         * Never returned. Left out: the stored one.
         */
        key?: string;
        /**
         * Read from the certificate. A value that is sent is not used.
         */
        names?: string[];
        /**
         * Read from the certificate. A value that is sent is not used.
         */
        expires?: string;
      };
    };
    answer: Certificate;
  };
  /**
   * Delete one certificate
   */
  "DELETE /v1/certificates/{id}": {
    request: {
      params: {
        id: string;
      };
      ifMatch?: string;
    };
  };
  /**
   * Ask each node how a pool's servers are
   */
  "GET /v1/upstreams/{id}/health": {
    request: {
      params: {
        id: string;
      };
    };
    answer: {
      items: PoolHealth[];
    };
  };
  /**
   * Read all rules
   */
  "GET /v1/config": {
    request: Record<string, never>;
    answer: Config;
  };
  /**
   * Replace all rules
   */
  "PUT /v1/config": {
    request: {
      query?: {
        dryRun?: "true" | "false";
      };
      ifMatch?: string;
      body: Config;
    };
    answer: Difference;
  };
  /**
   * List revisions, newest first
   */
  "GET /v1/revisions": {
    request: {
      query?: {
        limit?: number;
        /**
         * The `next` of the page before.
         */
        after?: number;
      };
    };
    answer: {
      items: {
        revision: number;
        createdAt: string;
        author: string;
        restoredFrom: number | null;
        created: number;
        changed: number;
        deleted: number;
      }[];
      /**
       * Null on the last page.
       */
      next: string | null;
    };
  };
  /**
   * Read what a revision changed
   */
  "GET /v1/revisions/{revision}": {
    request: {
      params: {
        revision: number;
      };
    };
    answer: {
      revision: number;
      createdAt: string;
      author: string;
      restoredFrom: number | null;
      created: number;
      changed: number;
      deleted: number;
      changes: Change[];
    };
  };
  /**
   * Make a revision's rules the current ones
   */
  "POST /v1/revisions/{revision}/restore": {
    request: {
      params: {
        revision: number;
      };
      ifMatch?: string;
    };
    answer: Difference;
  };
  /**
   * Purge
   */
  "POST /v1/purges": {
    request: {
      body: Purge;
    };
    answer: {
      id: number;
      confirmed: string[];
      pending: string[];
    };
  };
  /**
   * List purges, newest first
   */
  "GET /v1/purges": {
    request: {
      query?: {
        limit?: number;
        /**
         * The `next` of the page before.
         */
        after?: number;
      };
    };
    answer: {
      items: {
        id: number;
        confirmed: string[];
        pending: string[];
        createdAt: string;
        author: string;
        address: string;
        /**
         * @maxItems 10000
         */
        urls?: string[];
        /**
         * @maxItems 10000
         */
        prefixes?: string[];
        /**
         * @maxItems 10000
         */
        tags?: string[];
        /**
         * @maxItems 10000
         */
        hosts?: string[];
        /**
         * @maxItems 10000
         */
        routes?: string[];
        /**
         * @maxItems 10000
         */
        keys?: string[];
        all?: boolean;
        soft?: boolean;
        /**
         * The routes to which a purge on a traffic port was confined.
         */
        within?: string[];
        /**
         * Whether writes through a node caused it.
         */
        write?: boolean;
      }[];
      /**
       * Null on the last page.
       */
      next: string | null;
    };
  };
  /**
   * Ask a node what it would do with a request
   */
  "POST /v1/explain": {
    request: {
      body: {
        url: string;
        method?: string;
        headers?: {
          [k: string]: string | string[];
        };
        body?: string;
        /**
         * The client's. Without it, `allow` and `deny` are not applied.
         */
        address?: string;
        /**
         * The node to ask.
         */
        node?: string;
        /**
         * Also ask the origin, storing nothing. Needs the scope `admin`.
         */
        probe?: boolean;
      };
    };
    answer: Explanation;
  };
  /**
   * List every reason, with its fix
   */
  "GET /v1/reasons": {
    request: Record<string, never>;
    answer: {
      items: Advice[];
    };
  };
  /**
   * List nodes
   */
  "GET /v1/nodes": {
    request: Record<string, never>;
    answer: {
      items: Node[];
    };
  };
  /**
   * Register a node
   */
  "PUT /v1/nodes/{name}": {
    request: {
      params: {
        name: string;
      };
      body: {
        /**
         * http://HOST:PORT, https://HOST:PORT or unix:/PATH
         */
        adminUrl: string;
      };
    };
    answer: Node;
  };
  /**
   * Forget a node
   */
  "DELETE /v1/nodes/{name}": {
    request: {
      params: {
        name: string;
      };
    };
  };
  /**
   * Drain a node
   */
  "POST /v1/nodes/{name}/drain": {
    request: {
      params: {
        name: string;
      };
    };
    answer: Node;
  };
  /**
   * End a node's drain
   */
  "DELETE /v1/nodes/{name}/drain": {
    request: {
      params: {
        name: string;
      };
    };
    answer: Node;
  };
  /**
   * Add up what each node has counted since it started
   */
  "GET /v1/stats": {
    request: Record<string, never>;
    answer: Stats;
  };
  /**
   * The name and scopes of the request's token
   */
  "GET /v1/whoami": {
    request: Record<string, never>;
    answer: {
      name: string;
      scopes: ("read" | "purge" | "admin")[];
    };
  };
  /**
   * List named tokens
   */
  "GET /v1/tokens": {
    request: Record<string, never>;
    answer: {
      items: Token[];
    };
  };
  /**
   * Create a named token
   */
  "POST /v1/tokens": {
    request: {
      body: {
        name: string;
        /**
         * @minItems 1
         * @maxItems 100
         */
        scopes: ("read" | "purge" | "admin")[];
      };
    };
    answer: {
      name: string;
      scopes: ("read" | "purge" | "admin")[];
      createdAt: string;
      createdBy: string;
      /**
       * Shown this once.
       */
      token: string;
    };
  };
  /**
   * Revoke a named token
   */
  "DELETE /v1/tokens/{name}": {
    request: {
      params: {
        name: string;
      };
    };
  };
}
export interface Upstream {
  id: string;
  /**
   * @minItems 1
   * @maxItems 100
   */
  servers?: {
    url: string;
    weight?: number;
    backup?: boolean;
    down?: boolean;
  }[];
  balance?: "round-robin" | "least-conn" | "ip-hash" | "consistent-hash";
  maxFails?: number;
  failTimeout?: Timeout;
  retry?: {
    /**
     * @minItems 1
     * @maxItems 100
     */
    on?: ("error" | "timeout" | 403 | 404 | 429 | 500 | 502 | 503 | 504)[];
    tries?: number;
    within?: Timeout;
  };
  healthCheck?: {
    path: string;
    host?: string;
    /**
     * A duration from 100ms to 1h.
     */
    interval?: number | string;
    timeout?: Timeout;
    /**
     * @minItems 1
     * @maxItems 100
     */
    status?: number[];
    fails?: number;
    passes?: number;
  };
  tls?: {
    name?: string;
    ca?: string;
    verify?: boolean;
    clientCertificate?: string;
    /**
     * Never returned. Left out: the stored one.
     */
    clientKey?: string;
  };
  fastcgi?: {
    root: string;
    remoteRoot?: string;
    index?: string;
    params?: {
      [k: string]: string;
    };
  };
  s3?: {
    bucket: string;
    region?: string;
    endpoint?: string;
    pathStyle?: boolean;
    prefix?: string;
    index?: string;
    accessKeyId?: string;
    /**
     * Never returned. Left out: the stored one.
     */
    secretAccessKey?: string;
    /**
     * Never returned. Left out: the stored one.
     */
    sessionToken?: string;
  };
  folder?:
    | string
    | {
        root: string;
        index?: string | string[];
        fallback?: string;
      };
  proxy?: {
    /**
     * @minItems 1
     * @maxItems 1000
     */
    hosts: string[];
  };
  respond?: {
    status?: number;
    redirect?: string;
    body?: string;
    contentType?: string;
  };
}
export interface Route {
  id: string;
  match?: {
    /**
     * @minItems 1
     * @maxItems 1000
     */
    hosts?: string[];
    path?: string;
    prefix?: string;
    regex?: Pattern;
  };
  priority?: number;
  upstream:
    | string
    | {
        folder?:
          | string
          | {
              root: string;
              index?: string | string[];
              fallback?: string;
            };
        respond?: {
          status?: number;
          redirect?: string;
          body?: string;
          contentType?: string;
        };
      };
  preset?: "apt" | "npm" | "pypi" | "alpine" | "rpm";
  /**
   * @maxItems 100
   */
  follow?: string[];
  links?:
    | false
    | {
        /**
         * @minItems 1
         * @maxItems 100
         */
        fields?: string[];
        /**
         * @maxItems 100
         */
        hosts?: string[];
        except?: Pattern;
      };
  publication?:
    | false
    | {
        manifest?: Pattern;
        except?: Pattern;
      };
  /**
   * client, upstream, or the Host to send.
   */
  host?: string;
  rewrite?: {
    stripPrefix?: true;
    pattern?: Pattern;
    to?: string;
  };
  headers?: Headers;
  redirects?:
    | boolean
    | {
        from: string;
        to: string;
      }[];
  setCookie?:
    | {
        name?: string;
        domain?: false | string;
        path?: {
          from: string;
          to: string;
        };
        secure?: boolean;
        httpOnly?: boolean;
        sameSite?: "Strict" | "Lax" | "None";
      }
    | {
        name?: string;
        domain?: false | string;
        path?: {
          from: string;
          to: string;
        };
        secure?: boolean;
        httpOnly?: boolean;
        sameSite?: "Strict" | "Lax" | "None";
      }[];
  /**
   * Bytes, or as in 10m or 1g.
   */
  maxUpload?: number | string;
  compress?:
    | boolean
    | {
        /**
         * Bytes, or as in 512k; 16m at most.
         */
        minSize?: number | string;
        types?: string | string[];
      };
  ssi?: boolean;
  redirectToHttps?: boolean;
  errorPages?: {
    [k: string]:
      | string
      | {
          body: string;
          contentType?: string;
        };
  };
  visitorCookie?: {
    name: string;
    domain?: string;
    path?: string;
    maxAge?: Duration;
    httpOnly?: boolean;
  };
  timeouts?: {
    connect?: Timeout;
    send?: Timeout;
    read?: Timeout;
  };
  /**
   * @minItems 1
   * @maxItems 1000
   */
  allow?: Network[];
  /**
   * @maxItems 1000
   */
  deny?: Network[];
  cache?: boolean | Cache;
  topology?: Topology;
  /**
   * @maxItems 100
   */
  browser?: BrowserRule[];
  auth?: Auth;
  segment?: Segment;
  purge?: PurgeAccess;
}
export interface Headers {
  request?: {
    set?: {
      [k: string]: string;
    };
    add?: {
      [k: string]: string;
    };
    /**
     * @maxItems 100
     */
    remove?: string[];
  };
  response?:
    | {
        set?: {
          [k: string]: string;
        };
        add?: {
          [k: string]: string;
        };
        /**
         * @maxItems 100
         */
        remove?: string[];
        status?: (number | string) | (number | string)[];
        contentType?: string | string[];
      }
    | {
        set?: {
          [k: string]: string;
        };
        add?: {
          [k: string]: string;
        };
        /**
         * @maxItems 100
         */
        remove?: string[];
        status?: (number | string) | (number | string)[];
        contentType?: string | string[];
      }[];
}
export interface Cache {
  ttl?:
    | Duration
    | {
        [k: string]: Duration;
      };
  /**
   * @maxItems 100
   */
  ignore?: ("freshness" | "no-cache" | "no-store" | "private" | "set-cookie" | "vary" | "stale")[];
  staleWhileRevalidate?: Duration;
  staleIfError?: Duration;
  /**
   * @maxItems 100
   */
  staleOn?: number[];
  heuristic?: boolean;
  minUses?: number;
  /**
   * @maxItems 100
   */
  methods?: ("GET" | "HEAD" | "POST")[];
  /**
   * Bytes, or as in 512k; 16m at most.
   */
  maxBody?: number | string;
  cookies?: "guard" | "ignore" | "strip";
  key?: Key;
  /**
   * @maxItems 100
   */
  vary?: string[];
  perToken?: boolean;
  /**
   * @maxItems 100
   */
  bypass?: Condition[];
  /**
   * @maxItems 100
   */
  refresh?: Condition[];
  /**
   * @maxItems 100
   */
  tags?: string[];
  zone?: string;
  slice?: false | (number | string);
  /**
   * @maxItems 100
   */
  rules?: {
    ttl?:
      | Duration
      | {
          [k: string]: Duration;
        };
    /**
     * @maxItems 100
     */
    ignore?: ("freshness" | "no-cache" | "no-store" | "private" | "set-cookie" | "vary" | "stale")[];
    staleWhileRevalidate?: Duration;
    staleIfError?: Duration;
    /**
     * @maxItems 100
     */
    staleOn?: number[];
    heuristic?: boolean;
    minUses?: number;
    /**
     * @maxItems 100
     */
    methods?: ("GET" | "HEAD" | "POST")[];
    /**
     * Bytes, or as in 512k; 16m at most.
     */
    maxBody?: number | string;
    cookies?: "guard" | "ignore" | "strip";
    key?: Key;
    /**
     * @maxItems 100
     */
    vary?: string[];
    perToken?: boolean;
    /**
     * @maxItems 100
     */
    bypass?: Condition[];
    /**
     * @maxItems 100
     */
    refresh?: Condition[];
    /**
     * @maxItems 100
     */
    tags?: string[];
    zone?: string;
    slice?: false | (number | string);
    when: Condition | Condition[];
  }[];
}
export interface Key {
  query?:
    | boolean
    | {
        sort?: boolean;
        /**
         * @maxItems 100
         */
        ignore?: string[];
        /**
         * @maxItems 100
         */
        only?: string[];
      };
  /**
   * @maxItems 100
   */
  headers?: string[];
  /**
   * @maxItems 100
   */
  cookies?: string[];
  body?: "raw" | "json" | "graphql";
}
export interface Condition {
  path?: Pattern;
  cookie?: string;
  header?: string;
  query?: string;
  equals?: string;
  matches?: Pattern;
  not?: boolean;
}
export interface BrowserRule {
  path?: Pattern;
  contentType?: string | string[];
  ttl?: Duration;
  immutable?: boolean;
  noStore?: true;
}
export interface Auth {
  credentials?: Credentials;
  ttl?: Duration;
  scope?: "request" | "route";
  timeout?: Timeout;
  url?: string;
  origin?: true;
  path?: string;
  basic?: {
    realm?: string;
    /**
     * @minItems 1
     * @maxItems 100
     */
    users: {
      name: string;
      /**
       * Left out: the stored one.
       */
      password?: string;
    }[];
  };
  refusalTtl?: Duration;
  /**
   * @maxItems 100
   */
  forward?: string[];
  share?:
    | ("user" | "everyone")
    | {
        header: string;
      };
  signIn?: string;
}
export interface Credentials {
  /**
   * @maxItems 100
   */
  cookies?: string[];
  /**
   * @maxItems 100
   */
  headers?: string[];
}
export interface Segment {
  credentials?: Credentials;
  ttl?: Duration;
  scope?: "request" | "route";
  timeout?: Timeout;
  url: string;
  header?: string;
}
export interface PurgeAccess {
  /**
   * @maxItems 1000
   */
  allow?: Network[];
  paths?: boolean;
  status?: 200 | 204;
  /**
   * @maxItems 100
   */
  onWrite?: {
    /**
     * @minItems 1
     * @maxItems 100
     */
    methods?: string[];
    path: Pattern;
    /**
     * @maxItems 100
     */
    prefixes?: string[];
    /**
     * @maxItems 100
     */
    tags?: string[];
  }[];
}
export interface Certificate {
  id: string;
  /**
   * In PEM: the server's own, then each issuer's in turn.
   */
  certificate: string;
  /**
   * Never returned. Left out: the stored one.
   */
  key?: string;
  /**
   * Read from the certificate. A value that is sent is not used.
   */
  names?: string[];
  /**
   * Read from the certificate. A value that is sent is not used.
   */
  expires?: string;
}
export interface PoolHealth {
  node: string;
  /**
   * Why the node could not say.
   */
  fault: string | null;
  servers: {
    url: string;
    state: "up" | "down" | "unhealthy" | "failing";
    /**
     * The status or the failure that the last health check got.
     */
    lastCheck: string | null;
  }[];
}
export interface Config {
  /**
   * @maxItems 5000
   */
  upstreams?: Upstream[];
  /**
   * @maxItems 20000
   */
  routes: Route[];
  /**
   * @maxItems 2000
   */
  certificates?: Certificate[];
}
export interface Difference {
  revision: number;
  changes: Change[];
}
export interface Change {
  collection: "upstreams" | "routes" | "certificates";
  id: string;
  action: "created" | "changed" | "deleted";
  before?: Upstream | Route | Certificate;
  after?: Upstream | Route | Certificate;
}
export interface Purge {
  /**
   * @maxItems 10000
   */
  urls?: string[];
  /**
   * @maxItems 10000
   */
  prefixes?: string[];
  /**
   * @maxItems 10000
   */
  tags?: string[];
  /**
   * @maxItems 10000
   */
  hosts?: string[];
  /**
   * @maxItems 10000
   */
  routes?: string[];
  /**
   * @maxItems 10000
   */
  keys?: string[];
  all?: boolean;
  soft?: boolean;
}
export interface Explanation {
  node: string;
  revision: number;
  route: string | null;
  key: string | null;
  decision: "hit" | "stale" | "miss" | "bypass" | "refuse";
  /**
   * A second says why the response would not be stored.
   */
  reasons: string[];
  advice: Advice[];
  match: {
    why: string;
    outranked: {
      route: string;
      why: string;
    }[];
  } | null;
  /**
   * The place in `cache.rules` of the rule that holds.
   */
  rule: number | null;
  /**
   * The route's fields as its preset fills them in. `rule` counts in these.
   */
  preset: {
    name: string;
    settings: {
      [k: string]: unknown;
    };
  } | null;
  /**
   * What `follow`, `links` and `publication` do with the request.
   */
  mirror: {
    host: string | null;
    follow: string[];
    rewritesLinks: boolean;
    isManifest: boolean;
  } | null;
  keyParts: {
    name: string;
    value: string | null;
  }[];
  steps: {
    step: "auth" | "segment";
    outcome: string;
    remembered: boolean;
  }[];
  stored: {
    status: number;
    age: number;
    /**
     * Seconds until it is stale; negative after that.
     */
    ttl: number;
    expiresAt: string;
    bytes: number;
    /**
     * As many as fit a kilobyte.
     */
    tags: string[];
    tagCount: number;
    vary: string[];
    purge: {
      kind: string;
      name: string | null;
      soft: boolean;
    } | null;
  } | null;
  probe: {
    status: number | null;
    storable: boolean;
    reason: string | null;
    ttl: number | null;
    headers: {
      [k: string]: string;
    };
  } | null;
}
export interface Advice {
  reason: string;
  kind: "served" | "miss" | "not-stored" | "bypass" | "failure" | "refusal";
  meaning: string;
  /**
   * What would change it. Backticks mark settings.
   */
  fix: string | null;
}
export interface Node {
  name: string;
  adminUrl: string;
  reachable: boolean;
  ready: boolean;
  synced: boolean;
  /**
   * Why the node is not in sync.
   */
  fault: string | null;
  lastSeen: string | null;
  revision: number | null;
  /**
   * The id of the last purge that it applied.
   */
  cursor: number | null;
  version: string | null;
  zones: string[];
  rebuilding: boolean;
  refusedPurges: number;
  draining: boolean;
  /**
   * Whether other nodes may send it requests.
   */
  member: boolean;
  /**
   * The bytes of purges that began at the node, and are not in the purge log yet.
   */
  outbox: number;
  /**
   * Whether it bypasses its cache, having been out of touch.
   */
  bypassing: boolean;
}
export interface Stats {
  at: string;
  /**
   * In seconds.
   */
  bounds: number[];
  total: {
    requests: number;
    bytes: number;
    seconds: number;
    /**
     * Requests up to each of `bounds` and over the one before; then the rest.
     */
    latencies: number[];
    /**
     * What was served from a stored copy.
     */
    cached: {
      requests: number;
      bytes: number;
    };
    /**
     * The share of `cached` in all requests.
     */
    hitRatio: number | null;
    statuses: {
      [k: string]: {
        requests: number;
        bytes: number;
      };
    };
    reasons: {
      [k: string]: number;
    };
  };
  /**
   * Busiest first. "" is for no route.
   */
  routes: {
    requests: number;
    bytes: number;
    seconds: number;
    /**
     * Requests up to each of `bounds` and over the one before; then the rest.
     */
    latencies: number[];
    /**
     * What was served from a stored copy.
     */
    cached: {
      requests: number;
      bytes: number;
    };
    /**
     * The share of `cached` in all requests.
     */
    hitRatio: number | null;
    statuses: {
      [k: string]: {
        requests: number;
        bytes: number;
      };
    };
    reasons: {
      [k: string]: number;
    };
    route: string;
  }[];
  zones: Usage[];
  memory: {
    bytes: number;
    capacity: number;
    hits: number;
  };
  nodes: {
    name: string;
    /**
     * Why its figures are missing.
     */
    fault: string | null;
    startedAt: string | null;
    requests: number;
    zones: Usage[];
    dicts: Usage[];
    memory: {
      bytes: number;
      capacity: number;
      hits: number;
    } | null;
    servers: {
      upstream: string;
      url: string;
      state: "up" | "down" | "unhealthy" | "failing";
    }[];
  }[];
}
export interface Usage {
  name: string;
  used: number;
  size: number;
}
export interface Token {
  name: string;
  scopes: ("read" | "purge" | "admin")[];
  createdAt: string;
  createdBy: string;
}
export interface Problem {
  type: string;
  title: string;
  status: number;
  detail: string;
  /**
   * With status 400: the fields at fault.
   */
  errors?: {
    path: string;
    message: string;
  }[];
}
