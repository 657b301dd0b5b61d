// A jump to a named location clears `ngx.ctx`, so what a request needs after one waits here, under a number that
// is kept in a variable.

export class Parking<State> {
  private readonly parked = new LuaMap<string, State>();
  private count = 0;

  constructor(private readonly name: string) {}

  keep(state: State): void {
    const id = this.name + tostring(++this.count);
    this.parked.set(id, state);
    ngxVar.larder_parked = id;
    ngx.ctx[this.name] = state;
  }

  current(): State | undefined {
    return (ngx.ctx[this.name] as State | undefined) ?? this.parked.get(ngxVar.larder_parked ?? "");
  }

  /** Gives the request's state for the last time. */
  release(): State | undefined {
    const id = ngxVar.larder_parked ?? "";
    const state = this.parked.get(id);
    this.parked.delete(id);
    return state;
  }
}
