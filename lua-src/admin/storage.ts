// How full the node's memory is, and how far the sweeper has come.
import { latestMark } from "../store/marks";
import { isRebuilding } from "../store/object-index";
import { counter } from "../store/state";
import { indexDict, marksDict } from "../system/dicts";

/** In whole pages, the dict's own tables included. */
const usage = (dict: SharedDict<unknown>) => ({ size: dict.capacity(), used: dict.capacity() - dict.free_space() });

export function storageState(): object {
  return {
    index: usage(indexDict),
    marks: usage(marksDict),
    rebuilding: isRebuilding(),
    swept: counter("swept") > 0 && latestMark() <= counter("swept"),
  };
}
