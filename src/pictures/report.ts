import { html, Markup, tableOf } from './markup.js';

export const STYLE = `
:root { color-scheme: light dark; --ink: #1d2530; --soft: #5d6b7c; --paper: #f5f6f8; --card: #fff; --line: #d9dee5; --die: #eef0f3;
  --logic: #dde3ea; --bram: #c5dcf3; --dsp: #f1dcc0; --bad: #b3261e; --bar: #4c7fd1 }
@media (prefers-color-scheme: dark) { :root { --ink: #e5e9ef; --soft: #9aa7b6; --paper: #14181e; --card: #1d232b; --line: #333d49;
  --die: #181d24; --logic: #29313b; --bram: #24405c; --dsp: #54422a; --bad: #ff8a80 } }
* { box-sizing: border-box }
body { margin: 0 auto; padding: 16px; max-width: 1280px; background: var(--paper); color: var(--ink); font: 15px/1.45 system-ui, sans-serif }
h1 { font-size: 20px; margin: 0 0 12px; overflow-wrap: anywhere } h2 { font-size: 16px; margin: 0 0 8px; overflow-wrap: anywhere }
h1 small, h2 small, .legend { color: var(--soft); font-weight: 400; font-size: 13px }
main { display: grid; gap: 14px; grid-template-columns: repeat(auto-fit, minmax(min(100%, 480px), 1fr)) }
section { background: var(--card); border: 1px solid var(--line); border-radius: 8px; padding: 14px; min-width: 0 }
section.wide { grid-column: 1 / -1 } p { margin: 6px 0; overflow-wrap: anywhere }
svg { display: block; width: 100%; height: auto; font: 12px system-ui, sans-serif } svg.floorplan { max-width: 860px; font-size: 14px }
.scroll { overflow-x: auto } .scroll svg { min-width: 860px }
table { border-collapse: collapse; width: 100%; font-size: 13px; margin-top: 6px }
th { text-align: left; color: var(--soft); font-weight: 600; font-size: 11px; white-space: nowrap }
th, td { padding: 4px 8px 4px 0; border-bottom: 1px solid var(--line); vertical-align: top; white-space: nowrap }
td:last-child:nth-child(n+6) { white-space: normal; min-width: 18em }
.die { fill: var(--die); background: var(--die) } .logic { fill: var(--logic); background: var(--logic) }
.bram { fill: var(--bram); background: var(--bram) } .dsp { fill: var(--dsp); background: var(--dsp) }
.legend i { display: inline-block; width: 10px; height: 10px; margin: 0 4px 0 8px; border: 1px solid var(--line) }
.patch { stroke: var(--ink); stroke-width: .6 } .vacant { fill: none; stroke: var(--soft); stroke-dasharray: 4 3 }
.label, .on-patch { text-anchor: middle; dominant-baseline: central; fill: var(--soft) } .on-patch { fill: #10151b }
.axis { fill: var(--soft); dominant-baseline: central } .rule { stroke: var(--line) } .bar { fill: var(--bar) } .mark { fill: var(--ink) }
.bad { color: var(--bad) }
`;

export interface Part {
  readonly title: string;
  readonly text?: string;
  readonly picture?: Markup;
  readonly rows?: readonly (readonly string[])[];
  readonly narrow?: boolean;
}

export function sectionOf({ title, text, picture, rows, narrow }: Part): Markup {
  return html`<section class="${!narrow && 'wide'}"><h2>${title}</h2>${text && html`<p>${text}</p>`}${picture}${rows && tableOf(rows)}</section>`;
}

export function pageOf(title: string, head: Markup, body: Markup): string {
  return html`<!doctype html><html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title><link rel="icon" href="data:,">${head}</head><body>${body}</body></html>
`.text;
}

/** One file that needs nothing else. */
export function reportPage(title: string, parts: readonly Part[]): string {
  return pageOf(
    title,
    new Markup(`<style>${STYLE}</style>`),
    html`<h1>${title}</h1><main>${parts.map(sectionOf)}</main>`,
  );
}
