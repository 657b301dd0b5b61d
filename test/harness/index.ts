export type { ApiResponse, HeaderLines, Reply, RequestOptions } from "./client.js";
export { type CommandResult, runLarder } from "./command.js";
export { debianPackage } from "./debian.js";
export { startControl, startEdge, startLarder, useLarder } from "./fixtures.js";
export { Larder, type LarderOptions } from "./larder.js";
export { type Answer, type Handler, type Origin, type OriginRequest, serve } from "./origin.js";
export { freePort, temporaryFolder } from "./scratch.js";
export type { Site } from "./site.js";
export { type Gate, gate, until } from "./waiting.js";
