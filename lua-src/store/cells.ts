// Values in the index's dict. A dict that is full of ordinary records has no room for one of another size, however
// many it evicts: the gaps are scattered over its pages. Such a value is cut into cells of the ordinary size.
import { indexDict } from "../system/dicts";
import { nextGeneration } from "./state";

/** With a key and the dict's own header, a cell fills a 256-byte slab. */
const CELL_BYTES = 156;
/** No packed record starts so. The head of a cut value goes on with the id and the length of its cells. */
const HEAD = "c";

const padded = (text: string) => text + string.rep(" ", CELL_BYTES - text.length);
/** As long as any other key, for the snapshot's sake. */
const cellKey = (id: number, offset: number) => string.format("%020.0f%012d", id, offset);

/** A value that is not cut has no cells. */
function cellsOf(text: string | undefined): LuaMultiReturn<[id: number, length: number]> {
  const [id, length] = string.match(text ?? "", `^${HEAD}(%d+) (%d+)`);
  return $multi(tonumber(id) ?? 0, tonumber(length) ?? 0);
}

function deleteCells(head: string | undefined): void {
  const [id, length] = cellsOf(head);
  for (let offset = 0; offset < length; offset += CELL_BYTES) indexDict.delete(cellKey(id, offset));
}

function joinCells(head: string): string | undefined {
  const [id, length] = cellsOf(head);
  const cells: string[] = [];
  for (let offset = 0; offset < length; offset += CELL_BYTES) {
    const cell = indexDict.get(cellKey(id, offset));
    if (cell === undefined) return undefined;
    cells.push(cell);
  }
  return string.sub(table.concat(cells), 1, length);
}

function writeCells(key: string, text: string): boolean {
  const id = nextGeneration();
  for (let offset = 0; offset < text.length; offset += CELL_BYTES) {
    if (!indexDict.set(cellKey(id, offset), padded(string.sub(text, offset + 1, offset + CELL_BYTES)))) return false;
  }
  return indexDict.set(key, padded(`${HEAD}${id} ${text.length}`));
}

/** Undefined too if one of its cells has been evicted. */
export function readValue(key: string): string | undefined {
  const text = indexDict.get(key);
  return text !== undefined && string.sub(text, 1, 1) === HEAD ? joinCells(text) : text;
}

/** The caller holds the key's lock. False, with the key gone, if there is no room. */
export function writeValue(key: string, text: string): boolean {
  const old = indexDict.get(key);
  const [, oldLength] = cellsOf(old);
  // A sweep rewrites every record, and each try at a whole value would evict others for nothing.
  const written = (oldLength === 0 && indexDict.set(key, text)) || writeCells(key, text);
  if (!written) indexDict.delete(key);
  deleteCells(old);
  return written;
}

export function deleteValue(key: string): void {
  deleteCells(indexDict.get(key));
  indexDict.delete(key);
}
