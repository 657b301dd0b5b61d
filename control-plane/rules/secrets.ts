// Fields that can be written and never read.
import { randomBytes } from "node:crypto";
import type { z } from "zod";
import type { Refuse } from "../input/fields.js";

export interface Secrets<Item> {
  /** The item as it is to be stored, with the secrets that it leaves out taken from the one that it replaces. */
  seal: (item: Item, before: Item | undefined, refuse: Refuse) => Item | Promise<Item>;
  hide: (item: Item) => Item;
}

export interface SecretField {
  /** The field of the item that holds it. Absent: the item itself does. */
  within?: string;
  name: string;
  /** The field beside it whose secret it is. Without that one it is not kept. */
  of: string;
  /** Whether it is still of use when that field changes, as a key is when its certificate is renewed. */
  outlastsChange?: boolean;
  optional?: boolean;
}

type Fields = Record<string, unknown>;

export function secret<Schema extends z.ZodType>(schema: Schema) {
  return schema.optional().meta({ writeOnly: true, description: "Never returned. Left out: the stored one." });
}

function holderOf(item: object | undefined, { within }: SecretField): Fields | undefined {
  return (within === undefined ? item : (item as Fields | undefined)?.[within]) as Fields | undefined;
}

export function secretFields<Item extends object>(fields: SecretField[]): Secrets<Item> {
  return {
    seal(item, before, refuse) {
      const sealed = structuredClone(item);
      for (const field of fields) {
        const { within, name, of } = field;
        const [holder, earlier] = [holderOf(sealed, field), holderOf(before, field)];
        if (holder?.[of] === undefined) continue;
        if (field.outlastsChange || holder[of] === earlier?.[of]) holder[name] ??= earlier?.[name];
        if (holder[name] === undefined && !field.optional)
          refuse([within ?? [], name].flat(), `is required with ${of}`);
        // An ETag is a digest of the stored item, and without this it would confirm a guess at the secret.
        (sealed as Fields).salt = (before as Fields | undefined)?.salt ?? randomBytes(16).toString("base64");
      }
      return sealed;
    },
    hide(item) {
      const shown = structuredClone(item);
      for (const field of fields) Reflect.deleteProperty(holderOf(shown, field) ?? {}, field.name);
      Reflect.deleteProperty(shown, "salt");
      return shown;
    },
  };
}
