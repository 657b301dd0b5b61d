import { decode } from "cjson.safe";

/** Decodes JSON that Larder wrote itself. Undefined when there is none, or it is damaged. */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- the caller knows what it wrote
export function decodeOwn<Shape extends object>(text: string | undefined): Shape | undefined {
  if (text === undefined) return undefined;
  const value = decode(text);
  return type(value) === "table" ? (value as Shape) : undefined;
}
