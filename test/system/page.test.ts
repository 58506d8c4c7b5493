import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { expect, it, onTestFinished } from 'vitest';
import { exampleBoard, scratch } from '../support/files.js';
import { startFleet } from '../support/fleet.js';
import { describeWith, findProgram } from '../support/needs.js';
import { background, RECONFD, reconfd } from '../support/processes.js';

const HOSTILE = '<script>document.title="owned"</script><img src=x>';

async function open(url, width = 1280) {
  const browser = await chromium.launch({ executablePath: findProgram('chromium') });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: { width, height: 800 } });
  const faults = [];
  page
    .on('pageerror', (error) => faults.push(error.message))
    .on('console', (message) => message.type() === 'error' && faults.push(message.text()));
  page.on('request', (request) => request.url().startsWith(url) || faults.push(`It fetched ${request.url()}`));
  await page.goto(url);
  const overflow = () => page.evaluate('document.documentElement.scrollWidth - innerWidth');
  return {
    page,
    faults,
    overflow,
    text: () => page.innerText('body'),
    drawn: () => page.locator('svg text').allTextContents(),
  };
}

describeWith(['chromium'], 'in Chromium', () => {
  it.each([1280, 375])('the page follows two boards at a width of %i, and shows names as text', async (width) => {
    const { file } = await exampleBoard((board) => Object.assign(board, { tasks: { prefetch: false } }));
    const { a } = await startFleet({ a: file, b: file }, { a: { http: 0 } });
    const { page, faults, overflow, text, drawn } = await open(a.daemon.page.href, width);
    expect(await page.locator('svg.floorplan').count()).toBe(2);
    const { task } = await a.ask('submit', { module: 'lfsr', name: HOSTILE, socket: 'small' });
    await a.ask('submit', { module: 'counter', name: '<script>', socket: 'small', priority: 1 });
    await expect
      .poll(text)
      .toMatch(/Queue \(1\)[\s\S]*<script>document.title="owned"<\/script><img src=x>\s+lfsr\s+0\s+preempted/);
    await a.ask('migrate', { task, node: 'b' });
    await a.ask('sim.fault', { kind: 'bit-flip' });
    await a.ask('load', { socket: 'large', module: 'lfsr' }).catch(() => {});
    await expect.poll(text).toContain('Socket large is empty and stays decoupled');
    await expect.poll(async () => (await drawn()).join()).toMatch(/small lfsr.*was preempted.*came from a small/);
    expect([await page.title(), await page.locator('main script, main img').count(), await overflow(), faults]).toEqual(
      ['reconfd: a', 0, 0, []],
    );
    await a.daemon.close();
    await expect.poll(text).toContain('The daemon does not answer');
  });

  it('the tour stays, and keeps its boards busy', async () => {
    const tour = background(process.execPath, [RECONFD, 'tour', '--dir', scratch(), '--stay']);
    let said = '';
    tour.child.stdout.on('data', (data) => {
      said += data;
    });
    await expect.poll(() => said).toContain('Watch them at http');
    await expect.poll((await open(/http:\S+/.exec(said)[0])).text).toMatch(/full\s+\w+\s+(tally|noise|sum) \d+/);
    expect(await tour.stop('SIGINT')).toEqual([0, null]);
  });

  it('simulate, plan and inspect each write a page that stands alone', async () => {
    const { folder, path } = await exampleBoard();
    await reconfd(
      'simulate',
      '--generate',
      'fap',
      '--tasks',
      '60',
      '--placer',
      'rollout,bottom-left',
      '--html',
      path('simulate.html'),
    );
    await reconfd('plan', 'examples/periodic-tasks.yaml', '--out', folder);
    await reconfd('inspect', path('large_lfsr.bit'), '--html', path('inspect.html'));
    for (const [name, label] of [
      ['simulate', 'bottom-left'],
      ['plan', 'zone_8'],
      ['inspect', 'written'],
    ]) {
      const { drawn, faults, overflow } = await open(pathToFileURL(join(folder, `${name}.html`)).href, 375);
      expect([(await drawn()).join(), faults, await overflow()]).toEqual([expect.stringContaining(label), [], 0]);
    }
  });
});
