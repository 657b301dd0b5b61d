// What `import … from "larder"` gives. Its types must need no other package's, not even Node's.
export * from "./client.js";
export type * from "./operations.js";
