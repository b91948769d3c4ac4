import { existsSync, rmSync } from "node:fs";
import { delimiter, join } from "node:path";
import { pathToFileURL } from "node:url";
import { type Browser, chromium, type Locator, type Page } from "playwright-core";
import { afterAll, afterEach, beforeAll, expect, it } from "vitest";
import { saved } from "../listing/support.ts";
import { lsmctlJson } from "../support/cli.ts";
import { copyOf, fixture, temporaryDirectory } from "../support/files.ts";

const NAMES = ["chromium", "chromium-browser", "google-chrome"];
const executablePath =
  process.env.CHROMIUM_BIN ??
  process.env.PATH.split(delimiter)
    .flatMap((folder) => NAMES.map((name) => join(folder, name)))
    .find(existsSync);
const out = join(temporaryDirectory(), "report.html");
let browser: Browser;
/** Errors, dialogs, policy violations and requests: a report has to cause none. */
const incidents: string[] = [];

beforeAll(async () => {
  if (!executablePath) throw new Error("Install Chromium, or name it with CHROMIUM_BIN.");
  browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
});
afterAll(() => browser?.close());
afterEach(async () => {
  await Promise.all(browser.contexts().map((context) => context.close()));
  expect(incidents.splice(0)).toEqual([]);
});

async function open(...args: string[]) {
  lsmctlJson("report", "--simulate", "0", ...args, "--out", out);
  const page = await browser.newPage({ viewport: { width: 1200, height: 900 }, offline: true });
  page.on("pageerror", (error) => incidents.push(error.message));
  page.on("console", (message) => message.type() === "error" && incidents.push(message.text()));
  page.on("dialog", (dialog) => incidents.push(dialog.message()) && dialog.dismiss());
  page.on("request", (request) => request.isNavigationRequest() || incidents.push(request.url()));
  await page.goto(pathToFileURL(out).href);
  return page;
}

const chart = (page: Page, name: string) => page.getByRole("img", { name, exact: true });

/** How many pixels have a role's colour, and where the middle one of them is. */
function paint(canvas: Locator, role: string) {
  return canvas.evaluate((element: HTMLCanvasElement, name) => {
    const [red, green, blue] = getComputedStyle(element)
      .getPropertyValue(`--${name}`)
      .match(/\w\w/g)
      .map((hex) => Number.parseInt(hex, 16));
    const { data, width } = element.getContext("2d").getImageData(0, 0, element.width, element.height);
    const found = [];
    for (let at = 0; at < data.length; at += 4) {
      if (data[at] === red && data[at + 1] === green && data[at + 2] === blue) found.push(at / 4);
    }
    const middle = found[found.length >> 1];
    return { pixels: found.length, position: { x: middle % width, y: Math.floor(middle / width) } };
  }, role);
}

it("draws the plan before and after, with details on hover", async () => {
  const page = await open(fixture("listings", "seeks.json"));
  const [now, after] = [chart(page, "Now"), chart(page, "After the plan")];
  expect([(await paint(now, "new")).pixels, (await paint(after, "merge")).pixels]).toEqual([0, 0]);
  expect((await paint(after, "new")).pixels).toBeGreaterThan(5000);
  await now.hover({ position: { x: 700, y: 44 } });
  expect(await page.getByRole("tooltip").innerText()).toMatch(/^12\n.*2 MiB.*apple.*melon.*task 1\n500 reads/s);
  await page.mouse.move(0, 0);
  expect(await page.getByRole("tooltip").count()).toBe(0);
});

it("steps through the history, and draws a curve for each simulated strategy", async () => {
  const table = [fixture("rocksdb", "leveled"), "--tree", "default"];
  const page = await open(...table, "--simulate", "1");
  const { events } = lsmctlJson("history", ...table).trees[0];
  const step = events.findIndex((event) => event.kind === "compaction");
  await page.getByRole("slider").fill(String(step));
  expect(await page.locator("output").innerText()).toContain(`${step + 1} of ${events.length}: compaction`);
  expect((await paint(chart(page, "History"), "drop")).pixels).toBeGreaterThan(0);
  await page.getByRole("slider").fill("0");
  expect((await paint(chart(page, "History"), "drop")).pixels).toBe(0);
  const strategies = await page.getByRole("region", { name: "Simulation" }).locator("tbody tr").count();
  expect(strategies).toBeGreaterThan(1);
  expect(await chart(page, "Write amplification").locator("polyline").count()).toBe(strategies);
});

it("follows the system's theme and the button, bars included", async () => {
  const page = await open(fixture("listings", "seeks.json"));
  const brightness = () => page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)));
  expect(await brightness()).toBeGreaterThan(200);
  await page.emulateMedia({ colorScheme: "dark" });
  await expect.poll(brightness).toBeLessThan(50);
  expect((await paint(chart(page, "Now"), "merge")).pixels).toBeGreaterThan(5000);
  await page.getByRole("button", { name: "Light or dark" }).click();
  expect(await brightness()).toBeGreaterThan(200);
});

it("shows hostile names as text", async () => {
  const names = [
    "</script><script>alert(1)</script>",
    '<img src=x onerror="alert(2)">',
    "<!--<script>",
    "$& $`",
    "a\u202eb\u001b[31m",
  ];
  const files = names.map((name) => ({ tree: name, id: name, minKey: name, maxKey: `${name}z`, level: 1, bytes: 1 }));
  const page = await open(saved({ files }));
  for (const name of [...names.slice(0, -1), "a\\u202eb\\x1b[31m"]) {
    await page.getByRole("link", { name, exact: true }).click();
    await expect.poll(() => page.title()).toBe(`${name} · lsmctl report`);
    await chart(page, "Now").hover({ position: (await paint(chart(page, "Now"), "kept")).position });
    expect(await page.getByRole("tooltip").locator("strong").innerText()).toBe(name);
  }
  expect([await page.locator("script").count(), await page.locator("img").count()]).toEqual([2, 0]);
});

it.each([
  ["spread over many windows", (at: number) => [at * 600, at * 600 + 1500]],
  ["that all overlap", (at: number) => [at % 700, 3000 - (at % 900)]],
])("fits 10,000 files %s on a screen, and zooms in on them", async (_name, range) => {
  const files = Array.from({ length: 10_000 }, (_, at) => ({ id: `f${at}`, bytes: 1e6, time: range(at) }));
  const page = await open(saved({ timeUnit: "s", files }), "--strategy", "swcs", "--window", "1h");
  const now = chart(page, "Now");
  const box = await now.boundingBox();
  expect(box.height).toBeLessThan(900);
  expect(await page.locator("*").count()).toBeLessThan(2000);
  const whole = await now.screenshot();
  await page.mouse.move(box.x + 600, box.y + 40);
  await page.mouse.down();
  await page.mouse.move(box.x + 610, box.y + 40);
  await page.mouse.up();
  expect((await now.screenshot()).equals(whole)).toBe(false);
  await now.hover({ position: (await paint(now, "merge")).position });
  expect(await page.getByRole("tooltip").innerText()).toMatch(/^f\d+\n/);
  await page.getByRole("button", { name: "Zoom out" }).first().click();
  expect((await now.screenshot()).equals(whole)).toBe(true);
});

it("filters and sorts 2,000 trees, and fits a phone", async () => {
  const files = Array.from({ length: 2000 }, (_, at) => ({
    tree: `t${at}`,
    id: "a",
    bytes: at,
    minKey: "a",
    maxKey: "b",
  }));
  const page = await open(saved({ files }));
  const overview = page.getByRole("region", { name: "2,000 trees" });
  await overview.getByRole("button", { name: "Size" }).click();
  expect(await overview.getByRole("link").first().innerText()).toBe("t1999");
  await overview.getByRole("searchbox").fill("t1234");
  await overview.getByRole("link").click();
  await expect.poll(() => page.locator("h2").innerText()).toMatch(/^t1234/);
  await page.setViewportSize({ width: 390, height: 800 });
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(390);
});

it("opens on what needs attention, and draws a missing file in a colour of its own", async () => {
  const path = copyOf(fixture("rocksdb/leveled"));
  rmSync(join(path, "000019.sst"));
  const page = await open(path);
  expect(await page.locator("section").first().innerText()).toMatch(/^Needs attention\s+default: .*000019 is missing/);
  expect((await paint(chart(page, "Now"), "missing")).pixels).toBeGreaterThan(100);
  expect(await page.getByRole("region", { name: "Disk" }).innerText()).toContain("live");
});
