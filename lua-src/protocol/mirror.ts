// What a route does to stand in for a repository, in the form that protocol/rules.ts describes.
import type { Pattern } from "./rules.js";

/** A server beside the route's upstream. */
export interface OtherHost {
  scheme: "http" | "https";
  /** Lower case, with the port unless it is the scheme's own. It may start with a `*.` wildcard. */
  authority: string;
}

export interface Links {
  /** The names of the HTML attributes and JSON members that hold links. */
  fields: string[];
  /** Those that the route serves under `/_hosts/`. */
  hosts: OtherHost[];
  /** For a path and query whose response is left as it is. */
  except?: Pattern;
}

export interface Publication {
  /** For the path of the file that lists the others, which lie in its folder or below. */
  manifest: Pattern;
  /** For the paths there that do not change from one publication to the next. */
  except?: Pattern;
}

export interface Mirror {
  /** Where redirects are followed to. It has the hosts of `links` too. */
  follow: OtherHost[];
  links?: Links;
  publication?: Publication;
}
