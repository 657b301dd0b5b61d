export const kinds = {
  urls: {
    one: "URL",
    many: "URLs",
    example: "https://example.com/news",
    hint: "Every variant, on both schemes.",
  },
  prefixes: { one: "prefix", many: "prefixes", example: "https://example.com/products/", hint: "All that starts so." },
  tags: { one: "tag", many: "tags", example: "product-42", hint: "As the origin or the route gave them." },
  hosts: { one: "host", many: "hosts", example: "example.com", hint: "With no wildcard." },
  routes: { one: "route", many: "routes", example: "shop", hint: "By id." },
  keys: { one: "key", many: "keys", example: "", hint: "As Explain gives them." },
};
export type Kind = keyof typeof kinds;
export const kindNames = Object.keys(kinds) as Kind[];
