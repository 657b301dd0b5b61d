// Origins on the node's own disk: a folder of files, and a PHP site.
import { z } from "zod";
import type { FastCgi, Folder } from "../../../lua-src/protocol/upstreams.js";
import { list, text, textOrEmpty, whenValid } from "../../input/fields.js";
import { limits } from "../../limits.js";
import { localPath, parseLocalPath } from "./endpoint.js";

export const fileName = text(limits.nameLength).regex(
  /^[^./][^/]*$/,
  "must be a file's name, with no / or leading dot",
);

const folderFields = z.strictObject({
  root: localPath,
  index: z.union([fileName, list(fileName, limits.listItems)], "must be a file's name or a list of them").optional(),
  fallback: text(limits.textLength)
    .regex(/^\/?[^./][^/]*(\/[^./][^/]*)*$/, "must be a file's path from the root, such as /index.html")
    .optional(),
});

export const folderSchema = z.union([localPath, folderFields], "must be a path, or an object with root");

export function compileFolder(folder: z.infer<typeof folderSchema>): Folder {
  const fields: z.infer<typeof folderFields> = typeof folder === "string" ? { root: folder } : folder;
  const { root, index = "index.html", fallback } = fields;
  return {
    root: parseLocalPath(root),
    index: [index].flat(),
    ...(fallback !== undefined && { fallback: fallback.replace(/^\/?/, "/") }),
  };
}

/** With another of these, the script that runs would not be the one that was checked, or its body would be misread. */
const ownParams = ["SCRIPT_FILENAME", "PATH_TRANSLATED", "CONTENT_LENGTH", "REQUEST_METHOD"];

const paramsSchema = z.record(z.string(), textOrEmpty(limits.textLength)).superRefine(
  whenValid((params, refuse) => {
    const names = Object.keys(params);
    if (names.length > limits.listItems) refuse([], `must have at most ${limits.listItems} names`);
    for (const name of names) {
      if (!/^[A-Za-z]\w{0,127}$/.test(name)) refuse([name], "must be a name of letters, digits and _");
      else if (ownParams.includes(name)) refuse([name], "is set by Larder for each request");
    }
  }),
);

export const fastCgiSchema = z.strictObject({
  root: localPath,
  remoteRoot: localPath.optional(),
  index: fileName.regex(/\.php$/, "must end in .php").optional(),
  params: paramsSchema.optional(),
});

export function compileFastCgi(site: z.infer<typeof fastCgiSchema>): FastCgi {
  const { root, remoteRoot = root, index = "index.php", params = {} } = site;
  return { root: parseLocalPath(root), remoteRoot: parseLocalPath(remoteRoot), index, params };
}
