// Opens reports in headless Chromium. tests/browser/run starts this from the repository's root.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

/** @typedef {import("playwright-core").Page} Page */

const ORDER = "corpus/errata/printed-l2miss.json";
const scratch = mkdtempSync(join(tmpdir(), "tardis-report-"));
const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM,
  args: ["--disable-gpu", "--disable-quic"],
});
after(async () => {
  await browser.close();
  rmSync(scratch, { recursive: true });
});

/**
 * @param {number} status the exit status that it must have
 * @param {string[]} words
 */
function tardis(status, ...words) {
  const ran = spawnSync(String(process.env.TARDIS), words, { encoding: "utf8" });
  assert.equal(ran.status, status, ran.stderr);
}

/**
 * Opens the report on `input`, which must log nothing and ask for nothing but itself.
 * @param {string} input
 * @param {(page: Page) => Promise<void>} use
 */
async function visit(input, use, extension = "html") {
  const file = join(scratch, `report.${extension}`);
  tardis(0, "report", input, "-o", file);
  const page = await browser.newPage();
  /** @type {string[]} */
  const events = [];
  page.on("console", (message) => events.push(message.text()));
  page.on("pageerror", (error) => events.push(error.message));
  page.on("request", (request) => events.push(request.url()));
  await page.goto(pathToFileURL(file).href);
  await use(page);
  await page.close();
  assert.deepEqual(events, [pathToFileURL(file).href]);
}

/**
 * @param {Page} page
 * @param {string[]} keys
 * @returns {Promise<string[]>} then, the current step of each chart that shows
 */
async function press(page, ...keys) {
  for (const key of keys) await page.keyboard.press(key);
  return page.locator("output:visible").allInnerTexts();
}

/**
 * @param {Page} page
 * @returns {Promise<string[]>} the text of each highlighted line and buffer
 */
function highlighted(page) {
  return page.locator(".state tr").evaluateAll((rows) =>
    rows
      .filter((row) => getComputedStyle(row).backgroundColor !== "rgba(0, 0, 0, 0)")
      .map((row) => /** @type {HTMLElement} */ (row).innerText.trim().replace(/\s+/g, " ")),
  );
}

test("the arrow keys step through the lines and buffers", () =>
  visit(ORDER, async (page) => {
    assert.deepEqual(await press(page, "ArrowLeft"), ["Step 0: Initial state"]);
    assert.deepEqual(await highlighted(page), []);
    assert.deepEqual(await press(page, "ArrowRight"), ["Step 1: Issue P0 x"]);
    assert.deepEqual(await highlighted(page), ["P0.mRq LdRq(x, pts 0)"]);
    assert.deepEqual(await press(page, "ArrowRight", "ArrowRight"), ["Step 3: L1Miss P1 x"]);
    assert.deepEqual(await highlighted(page), ["P1.L1[x] I I busy", "P1.c2pRq GetM(x, pts 0)"]);
    assert.deepEqual(await press(page, "ArrowLeft"), ["Step 2: Issue P1 x"]);
    assert.deepEqual(await highlighted(page), ["P1.mRq StRq(x=2, pts 0)"]);
    assert.deepEqual(await press(page, "End", "ArrowRight"), ["Step 20: LoadHit P0 x"]);
    assert.deepEqual(await press(page, "Home"), ["Step 0: Initial state"]);
  }));

test("rows and buttons step too, and later messages fade", () =>
  visit(ORDER, async (page) => {
    const writeBack = page.locator(".message", { hasText: "WBRp" });
    const opacity = () => writeBack.evaluate((arrow) => getComputedStyle(arrow).opacity);
    await page.getByText("11 Commit P1").click();
    assert.equal(await opacity(), "0.3");
    await page.getByLabel("Next step").click();
    assert.equal(await opacity(), "1");
    assert.deepEqual(await press(page), ["Step 12: Downgrade P1 x to I"]);
  }));

test("a livelock goes round its loop", () =>
  visit("corpus/errata/printed-l2evict.json", async (page) => {
    assert.deepEqual(await press(page, "End"), ["Step 7: Memory x"]);
    assert.deepEqual(await press(page, "ArrowRight"), ["Step 3: L2Miss x"]);
  }));

test("a trace has a plot and a cycle, in light and dark", () =>
  visit("examples/traces/message-passing.jsonl", async (page) => {
    assert.deepEqual(await press(page, "ArrowRight"), []);
    assert.deepEqual(await page.locator(".thick text").allTextContents(), ["po", "rf", "po", "fr"]);
    const mark = page.locator(".plot circle.solid").first();
    const fill = () => mark.evaluate((circle) => getComputedStyle(circle).fill);
    const light = await fill();
    await page.emulateMedia({ colorScheme: "dark" });
    assert.notEqual(await fill(), light);
  }));

test("the plot alone is a well-formed picture", () =>
  visit(
    ORDER,
    async (page) => {
      assert.equal(await page.locator("parsererror").count(), 0);
      assert.ok(await page.locator("text", { hasText: "b: Wx=2" }).isVisible());
    },
    "svg",
  ));

test("in a campaign, the keys step through the failure that is open", () => {
  const folder = join(scratch, "campaign");
  tardis(1, "fuzz", "--seed=1", "--runs=200", "--fault=lease-not-recorded", "--out", folder);
  return visit(folder, async (page) => {
    await press(page, "ArrowRight");
    await page.locator("summary").last().click();
    assert.match((await press(page, "ArrowRight")).join(), /^Step 1: [^,]*$/);
    assert.ok(await page.getByText("Never reached", { exact: true }).isVisible());
  });
});

test("hostile names stay text", () => {
  const summary = `</script></title></dd><img src=x onerror="console.log(1)"><!--&lt;`;
  const file = join(scratch, `"><img src=x onerror=console.log(2)>.json`);
  writeFileSync(file, JSON.stringify({ ...JSON.parse(readFileSync(ORDER, "utf8")), summary }));
  return visit(file, async (page) => {
    assert.equal(await page.locator("img").count(), 0);
    assert.equal(await page.locator("header code").innerText(), file);
    assert.equal(await page.locator("dd").last().innerText(), summary);
  });
});
