// One flag with its LARDER_* variable, and the values that several flags take.

import { isIPv4, isIPv6 } from "node:net";
import { resolve } from "node:path";
import { InvalidArgumentError, Option } from "commander";
import type { z } from "zod";
import type { Address } from "../../nginx/address.js";

export function flag(syntax: string, description: string, parse?: (text: string) => unknown, usual?: string): Option {
  const option = new Option(syntax, description);
  option.env(`LARDER_${option.name().toUpperCase().replaceAll("-", "_")}`);
  if (parse !== undefined) option.argParser(parse);
  return usual === undefined ? option : option.default(parse?.(usual) ?? usual, usual);
}

export const parsedBy = (schema: z.ZodType) => (text: string) => {
  const { data, error } = schema.safeParse(text);
  if (error !== undefined) throw new InvalidArgumentError(`It ${error.issues[0]?.message ?? "is malformed"}.`);
  return data;
};

export function parseAddress(text: string): Address {
  const [, bracketed, plain = "", digits] = /^(?:\[(.+)\]|([\w.-]+)):(\d+)$/.exec(text) ?? [];
  const port = Number(digits);
  const isHost = bracketed === undefined ? isIPv4(plain) || /[a-z]/i.test(plain) : isIPv6(bracketed);
  if (!isHost || !(port >= 1 && port <= 65_535)) {
    throw new InvalidArgumentError("Write HOST:PORT, such as 127.0.0.1:8080, 0.0.0.0:80 or [::1]:8080.");
  }
  return { host: bracketed ?? plain, port };
}

/** `HOST:PORT` stands for `http://HOST:PORT`. */
export function parseHttpUrl(text: string): string {
  const url = text.includes("://") ? text : `http://${text}`;
  if (!/^https?:/i.test(url) || !URL.canParse(url)) throw new InvalidArgumentError("Write an http or https URL.");
  return url.replace(/\/+$/, "");
}

export const parsePath = (text: string) => {
  if (text === "") throw new InvalidArgumentError("The path is empty.");
  return resolve(text);
};

export const repeatable = (option: Option) =>
  option.argParser((value, earlier?: string[]) => [...(earlier ?? []), value]);

export function parseHeader(line: string): [string, string] {
  const [, name, value] = /^([\w-]+):(.*)$/.exec(line) ?? [];
  if (name === undefined || value === undefined) throw new Error("write a header as 'Name: value'");
  return [name.toLowerCase(), value.trim()];
}
