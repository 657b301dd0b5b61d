// What a request needs from phase to phase waits here, under a number that is kept in a variable. A jump to a named
// location would clear `ngx.ctx`, which also costs more.

export class Parking<State> {
  private readonly parked = new LuaMap<string, State>();
  private count = 0;
  size = 0;

  constructor(private readonly name: string) {}

  keep(state: State): void {
    const id = this.name + tostring(++this.count);
    this.parked.set(id, state);
    this.size++;
    ngxVar.larder_parked = id;
  }

  current(): State | undefined {
    return this.parked.get(ngxVar.larder_parked ?? "");
  }

  /** Gives the request's state for the last time. */
  release(): State | undefined {
    const id = ngxVar.larder_parked ?? "";
    const state = this.parked.get(id);
    this.parked.delete(id);
    if (state !== undefined) this.size--;
    return state;
  }
}
