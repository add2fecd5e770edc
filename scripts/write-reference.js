// Writes the generated pages of the manual, and the console's types. With --check, it only fails if one is out of date.
import { readFileSync, writeFileSync } from 'node:fs';
import { minifyIntrospection, outputIntrospectionFile } from '@gql.tada/internal';
import { introspectionFromSchema } from 'graphql';
import { format, resolveConfig } from 'prettier';
import { describeOperations } from '../dist/apps/admin-api/src/catalogue.js';
import { schemaOf } from '../dist/apps/admin-api/src/graphql/schema.js';
import { realmFileJsonSchema } from '../dist/apps/admin-api/src/rest/openapi.js';
import { STREAMS } from '../dist/libs/audit/src/index.js';
import { settingsSchema, variableOf } from '../dist/libs/platform/src/index.js';

const code = (text) => `\`${text}\``;
const table = (head, rows) => [head, head.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`).join('\n');
const NOTICE = '<!-- Written by `npm run docs`. Edit the source, not this page. -->';

function settingsPage() {
  const defaults = settingsSchema.parse({});
  const rows = Object.entries(settingsSchema.shape).map(([name, { description }]) => {
    const value = String(defaults[name] ?? '');
    return [code(variableOf(name)), value && code(value), description];
  });
  return `# Settings

${NOTICE}

Settings are environment variables. A flag wins over its variable, and an empty variable counts as unset. What differs
between realms is in the [realm file](realm-file.md).

${table(['Variable', 'Default', 'Meaning'], rows)}`;
}

function fieldsOf(shape) {
  return Object.entries(shape).map(([name, field]) => code(field.safeParse(undefined).success ? `${name}?` : name));
}

function eventsPage() {
  const rowsOf = (log) =>
    STREAMS.filter((stream) => stream.log === log).flatMap(({ name, events }) =>
      Object.entries(events).map(
        ([
          type,
          {
            about,
            upgrades = [],
            fields: { personal, ...fields },
          },
        ]) => [
          code(type),
          name,
          upgrades.length + 1,
          about,
          fieldsOf(fields).join(', '),
          personal ? fieldsOf(personal.unwrap().shape).join(', ') : '',
        ],
      ),
    );
  const head = ['Type', 'Stream', 'Schema', 'Meaning', 'Fields', 'Personal fields'];
  return `# Events

${NOTICE}

Every event also has an id, a realm, a stream and version, a time, an actor and a request id. A \`?\` marks a field that may
be absent. Personal fields are encrypted in the store, and left out of [Kafka and webhooks](event-feed.md).

## The ledger

${table(head, rowsOf('ledger'))}

## The activity log

${table(head, rowsOf('activity'))}`;
}

function operationsPage() {
  const rows = describeOperations().map(({ name, route, needs, about, run }) => [
    code(route.replace('/realms/:realm/', '…/')),
    run ? code(name) : '',
    needs,
    about,
  ]);
  return `# Admin operations

${NOTICE}

Each is a REST route below \`/api/v1\` and a GraphQL field; \`…\` stands for \`/realms/:realm\`. The role is the least that may
call it. [Administration](administration.md) has the conventions.

${table(['REST', 'GraphQL', 'Role', 'Does'], rows)}`;
}

const introspection = minifyIntrospection(introspectionFromSchema(schemaOf(describeOperations())));
const files = {
  'docs/settings.md': settingsPage(),
  'docs/events.md': eventsPage(),
  'docs/admin-api.md': operationsPage(),
  'docs/realm-file.schema.json': `${JSON.stringify(realmFileJsonSchema())}\n`,
  'apps/console/src/api/schema.d.ts': outputIntrospectionFile(introspection, {
    fileType: '.d.ts',
    shouldPreprocess: true,
  }),
};

for (const [path, draft] of Object.entries(files)) {
  const text = path.endsWith('.md') ? await format(draft, { ...(await resolveConfig(path)), filepath: path }) : draft;
  if (!process.argv.includes('--check')) writeFileSync(path, text);
  else if (readFileSync(path, 'utf8') !== text) {
    console.error(`${path} is out of date: run npm run docs`);
    process.exitCode = 1;
  }
}
