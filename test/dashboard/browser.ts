// One Chromium for a file, and a tab for each test that fails it on anything the page should never do.

import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import axe from "axe-core";
import { type Browser, type BrowserContextOptions, chromium, type Locator, type Page } from "playwright-core";
import { afterAll, beforeAll, beforeEach, expect, onTestFinished } from "vitest";
import { libraryFolders } from "../../nginx/debian.js";
import { debianPackage, type Larder } from "../harness/index.js";

const patienceMs = 30_000;

async function findChromium(): Promise<{ executablePath: string; env?: Record<string, string> }> {
  const names = ["chromium", "google-chrome"];
  const folders = (process.env.PATH ?? "").split(delimiter);
  const installed = folders.flatMap((folder) => names.map((name) => join(folder, name))).find(existsSync);
  if (installed) return { executablePath: installed };

  const root = await debianPackage("chromium");
  const env = {
    LD_LIBRARY_PATH: (await libraryFolders(root)).flatMap((folder) => [folder, join(folder, "pulseaudio")]).join(":"),
    // On a bare system the fonts and their configuration are in the tree too.
    XDG_DATA_HOME: join(root, "usr/share"),
    ...(existsSync(join(root, "etc/fonts/fonts.conf")) && { FONTCONFIG_PATH: join(root, "etc/fonts") }),
  };
  return { executablePath: join(root, "usr/lib/chromium/chromium"), env };
}

export class Tab {
  /** What the content security policy stopped, as `directive`. A test that provokes it takes it out. */
  readonly violations: string[] = [];

  constructor(
    readonly page: Page,
    private readonly url: string,
  ) {}

  async visit(view: string): Promise<void> {
    await this.page.goto(`${this.url}/#/${view}`);
  }

  field = (label: string) => this.page.getByLabel(label, { exact: true });
  press = (name: string) => this.page.getByRole("button", { name, exact: true }).click();
  card = (name: string) => this.page.getByRole("region", { name, exact: true });

  async signIn(token: string): Promise<void> {
    await this.field("Token").fill(token);
    await this.page.keyboard.press("Enter");
  }

  /** Has the page ask the API now, not when its timers are due. It needs the option `hasClock`. */
  hurry = () => this.page.clock.fastForward(5000);

  /** Waits for the text to show. */
  async sees(text: string | RegExp, within: Locator = this.page.locator("body")): Promise<void> {
    const shown = expect.poll(async () => (await within.innerText()).replace(/\s+/g, " "), { timeout: patienceMs });
    await shown.toMatch(text);
  }

  /** Waits for a field to be marked as at fault, and gives what a screen reader would read with it. */
  async faultAt(label: string): Promise<string> {
    const note = await this.field(label).and(this.page.locator("[aria-invalid=true]")).getAttribute("aria-describedby");
    return this.page.locator(`[id="${note}"]`).innerText();
  }

  /** axe's findings, and whether the page scrolls sideways. */
  async flaws(): Promise<string[]> {
    if (await this.page.evaluate("typeof axe === 'undefined'")) await this.page.evaluate(axe.source);
    const { violations } = await this.page.evaluate<axe.AxeResults>(
      "axe.run({ preload: false, resultTypes: ['violations'] }).then(({ violations }) => ({ violations }))",
    );
    const isTooWide = await this.page.evaluate("document.documentElement.scrollWidth > innerWidth");
    return [
      ...violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`)),
      ...(isTooWide ? ["scrolls sideways"] : []),
    ];
  }
}

interface TabOptions extends BrowserContextOptions {
  /** The admin token by default. Null stays at the sign-in. */
  token?: string | null;
  hasClock?: boolean;
}

export function useBrowser(larder: Larder): (view: string, options?: TabOptions) => Promise<Tab> {
  let browser: Browser | undefined;
  let obstacle = "";
  beforeAll(async () => {
    try {
      browser = await chromium.launch({ ...(await findChromium()), args: ["--disable-gpu", "--disable-quic"] });
    } catch (error) {
      if (process.env.CI === "true") throw error;
      obstacle = `Chromium cannot be had: ${(error as Error).message.split("\n")[0]}`;
    }
  }, 600_000);
  beforeEach(({ skip }) => skip(browser === undefined, obstacle));
  afterAll(() => browser?.close());

  return async (view, { token = larder.token, hasClock = false, ...options } = {}) => {
    const page = await browser!.newPage(options);
    page.setDefaultTimeout(patienceMs);
    if (hasClock) await page.clock.install();
    const tab = new Tab(page, larder.apiUrl);
    const mishaps: string[] = [];
    page.on("pageerror", ({ message }) => mishaps.push(message));
    page.on("request", (request) => {
      if (!request.url().startsWith(`${larder.apiUrl}/`) || request.url().includes(larder.token))
        mishaps.push(request.url());
    });
    await page.exposeFunction("noteViolation", (directive: string) => tab.violations.push(directive));
    await page.addInitScript(
      "addEventListener('securitypolicyviolation', (event) => noteViolation(event.effectiveDirective))",
    );
    onTestFinished(async () => {
      await page.close();
      expect([...mishaps, ...tab.violations]).toEqual([]);
    });

    await tab.visit(view);
    if (token !== null) {
      await tab.signIn(token);
      await page.getByRole("navigation", { name: "Sections" }).waitFor();
    }
    return tab;
  };
}
