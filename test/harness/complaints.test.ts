import { afterEach, expect, test, vi } from "vitest";
import { Complaints } from "./complaints.js";

afterEach(() => void vi.useRealTimers());

test("a line that arrives late is excused only if the test that announced it was running when it was written", () => {
  vi.setSystemTime(new Date(2030, 0, 2, 10, 0, 0));
  const complaints = new Complaints();
  complaints.announce(/refused/);
  complaints.check();

  vi.setSystemTime(new Date(2030, 0, 2, 10, 0, 30));
  complaints.take("nginx: 2030/01/02 10:00:00 [error] 1#1: refused");
  complaints.take("nginx: 2030/01/02 10:00:00 [error] 1#1: broken");
  complaints.take("nginx: 2030/01/02 10:00:30 [error] 1#1: refused again");
  expect(() => complaints.check()).toThrow(/announced:\n.*broken\n.*refused again$/);
});
