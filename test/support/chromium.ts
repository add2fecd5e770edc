import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { atEnd } from './basics.js';
import { program } from './outside.js';
import { PASSWORD } from './realm.js';

const AXE = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');

/** Gives a function that opens a page in a fresh profile. The browser can reach only loopback. */
export async function startChromium() {
  const args = [
    '--disable-gpu',
    '--disable-quic',
    '--disable-background-networking',
    '--host-resolver-rules=MAP localhost 127.0.0.1, MAP *.localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
    '--ignore-certificate-errors',
  ];
  const browser = await chromium.launch({ executablePath: program('chromium', 'chromium'), args });
  atEnd(() => browser.close());
  const violations = [];
  const newPage = async (options = {}) => {
    const context = await browser.newContext({ viewport: { width: 900, height: 760 }, ...options });
    context.setDefaultTimeout(90_000);
    context.on(
      'console',
      (message) => /Content Security Policy/.test(message.text()) && violations.push(message.text()),
    );
    return context.newPage();
  };
  return { newPage, violations };
}

export const heading = (page, name) => page.getByRole('heading', { name, exact: true }).waitFor();

/** Asserts that axe finds nothing serious and that nothing overflows. With SCREENSHOT_DIR it also saves a picture. */
export async function inspect(page, name) {
  await page.waitForLoadState();
  await page.evaluate(AXE);
  const { violations } = await page.evaluate('axe.run()');
  expect(
    violations
      .filter(({ impact }) => ['serious', 'critical'].includes(impact))
      .map(({ id, nodes }) => [name, id, nodes[0].html]),
  ).toEqual([]);
  expect(await page.evaluate('document.documentElement.scrollWidth <= innerWidth')).toBe(true);
  if (process.env.SCREENSHOT_DIR)
    await page.screenshot({ path: join(process.env.SCREENSHOT_DIR, `${name}.png`), fullPage: true, caret: 'initial' });
}

export async function typePassword(page, username = 'jane', password = PASSWORD) {
  await page.getByLabel('User name').fill(username);
  await page.getByLabel('Password', { exact: true }).fill(password);
  await page.keyboard.press('Enter');
}

export async function typeCode(page, code) {
  await page.getByLabel('Code from your authenticator app').fill(code);
  await page.keyboard.press('Enter');
}
