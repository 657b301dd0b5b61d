function holdTimer(): void {
  ngx.sleep(3600);
}

/** Runs a function of system/blocking.ts in one of nginx's thread pools. Only for phases that may yield. */
export function runInPool(
  pool: string,
  name: string,
  ...values: (string | number)[]
): LuaMultiReturn<[boolean, unknown]> {
  // A stopping worker exits as soon as it has no timer, and work in a thread sets none.
  const timer = ngx.thread.spawn(holdTimer);
  const [ran, result] = ngx.run_worker_thread(pool, "system.blocking", name, ...values);
  ngx.thread.kill(timer);
  return $multi(ran, result);
}
