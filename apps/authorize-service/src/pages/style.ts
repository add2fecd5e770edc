/** WCAG 2 relative luminance. */
function luminance(color: string): number {
  const channel = (at: number): number => {
    const value = Number.parseInt(color.slice(at, at + 2), 16) / 255;
    return value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4;
  };
  return 0.2126 * channel(1) + 0.7152 * channel(3) + 0.0722 * channel(5);
}

const RULES = `
:root { color-scheme: light dark; --ink: #16202c; --soft: #505d6e; --line: #d5dae2; --edge: #78849a; --paper: #fff;
  --ground: #f2f4f7; --link: #1747b0; --bad: #a3191f; --bad-ground: #fdf0f0; --good-ground: #eaf7ee }
@media (prefers-color-scheme: dark) { :root { --ink: #e9edf2; --soft: #a8b3c2; --line: #343d4a; --paper: #1b222c;
  --ground: #11161d; --link: #9dbdff; --bad: #ffb0b0; --bad-ground: #3a1d20; --good-ground: #173322 } }
* { box-sizing: border-box }
body { margin: 0; padding: clamp(1rem, 8vh, 5rem) 1rem 2rem; background: var(--ground); color: var(--ink);
  font: 1rem/1.5 system-ui, "Segoe UI", sans-serif; overflow-wrap: anywhere }
header, main, footer { max-width: 26rem; margin: 0 auto }
.wide > * { max-width: 42rem }
header { display: flex; gap: .75rem; align-items: center; margin-bottom: 1rem; font-size: 1.125rem; font-weight: 600 }
header img { max-height: 2.5rem; max-width: 10rem }
.mark { display: grid; place-items: center; flex: none; width: 2.25rem; height: 2.25rem; border-radius: .5rem;
  background: var(--brand); color: var(--on-brand) }
main { padding: clamp(1.25rem, 5vw, 2rem); border: 1px solid var(--line); border-top: .25rem solid var(--brand);
  border-radius: .75rem; background: var(--paper) }
footer { display: flex; gap: 1.25rem; justify-content: center; margin-top: 1.25rem; font-size: .875rem }
h1 { margin: 0 0 .25rem; font-size: 1.5rem; line-height: 1.25 }
h2 { margin: 1.75rem 0 .25rem; font-size: 1.125rem }
p { margin: .5rem 0 }
a, summary { color: var(--link) }
small, .soft { color: var(--soft) }
small { display: block; font-size: .875rem }
label { display: block; margin: 1rem 0 .25rem; font-weight: 500 }
input { width: 100%; padding: .625rem .75rem; border: 1px solid var(--edge); border-radius: .5rem; background: none;
  color: inherit; font: inherit }
button { width: 100%; min-height: 2.75rem; margin-top: 1.25rem; padding: .5rem 1rem; border: 1px solid transparent;
  border-radius: .5rem; background: var(--brand); color: var(--on-brand); font: inherit; font-weight: 600; cursor: pointer }
button:hover { filter: brightness(.94) }
button.plain { margin-top: .75rem; border-color: var(--edge); background: none; color: inherit }
:focus-visible { outline: .1875rem solid var(--link); outline-offset: .125rem }
details { margin-top: 1rem }
summary { padding: .25rem 0; cursor: pointer }
.problem, .notice { margin: 1rem 0; padding: .75rem 1rem; border-radius: .5rem; background: var(--good-ground) }
.problem { background: var(--bad-ground); color: var(--bad) }
code { font: .9375rem ui-monospace, Consolas, monospace }
.qr { width: 11rem; margin: 1rem auto }
.qr svg { display: block; border-radius: .5rem }
.centre { text-align: center }
ul { margin: .5rem 0; padding: 0; list-style: none }
.codes { display: grid; grid-template-columns: repeat(auto-fit, minmax(9rem, 1fr)); gap: .5rem; margin: 1rem 0 }
.rows li { display: flex; gap: 1rem; align-items: center; justify-content: space-between; padding: .75rem 0;
  border-top: 1px solid var(--line) }
.rows .actions { display: flex; flex: none; gap: .5rem }
.rows button { width: auto; min-height: 2.25rem; margin: 0; padding: .25rem .75rem; font-size: .875rem }
`;

/** Text on the realm's colour is black or white, whichever reads better. */
export const styleFor = (color: string): string =>
  `:root { --brand: ${color}; --on-brand: ${luminance(color) > 0.179 ? '#000' : '#fff'} }${RULES}`;
