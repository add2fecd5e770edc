import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { RealmFile } from '@keyward/directory';
import { ROOT } from '../support/basics.js';
import { launch } from '../support/processes.js';

const pages = [...readdirSync(ROOT), ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)].filter((name) =>
  name.endsWith('.md'),
);
const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const matches = (pattern) =>
  pages.flatMap((page) => [...read(page).matchAll(pattern)].map(([, ...groups]) => [page, ...groups]));
const anchorsOf = (path) =>
  [...read(path).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test('every link leads to a file and a heading', () => {
  const broken = matches(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g).filter(([page, link, anchor]) => {
    const target = link ? join(dirname(page), link) : page;
    return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor));
  });
  expect(broken).toEqual([]);
});

test('every test that is cited exists', () => {
  const citations = matches(/\]\(\.\.\/([^)]*\.spec\.ts)\) "([^"]*)"/g);
  expect(citations.length).toBeGreaterThan(100);
  expect(citations.filter(([, file, title]) => !read(file).includes(title))).toEqual([]);
});

test.each(matches(/```yaml\n(.*?)```/gs))('a YAML example in %s is a realm file', async (_, text) => {
  const variables = Object.fromEntries(
    [...text.matchAll(/\$\{(\w+)\}/g)].map(([, name]) => [name, btoa('k'.repeat(32))]),
  );
  expect((await RealmFile.parse(text, variables)).content.realm).toBeTruthy();
});

test('the generated pages are up to date', async () => {
  const script = launch(process.execPath, ['scripts/write-reference.js', '--check'], { cwd: ROOT });
  expect(await script.ended).toMatchObject({ status: 0, stderr: '' });
});
