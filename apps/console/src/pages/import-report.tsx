import { Alert, Button, Stack, Tabs, Text } from '@mantine/core';
import type { ResultOf } from 'gql.tada';
import { type ReactNode, useState } from 'react';
import { graphql } from '../api/requests.js';
import { Rows } from '../parts/list.js';
import { wordsOf } from '../parts/text.js';

/** REST streams the same report, so its type is taken from the schema. */
export const REPORT = graphql(`
  fragment Report on ImportReport @_unmask {
    outcome
    invalid
    notesLeftOut
    files {
      name
      format
      encoding
    }
    counts {
      kind
      created
      changed
      unchanged
      skipped
    }
    changes {
      action
      kind
      name
      fields
    }
    notes {
      level
      file
      line
      reason
    }
  }
`);

export type Report = ResultOf<typeof REPORT>;

const PAGE = 50;
const LEVELS = { invalid: 'Invalid', skipped: 'Skipped', warning: 'Warnings' };

function Paged<Row>({ rows, ...shown }: Parameters<typeof Rows<Row>>[0]): ReactNode {
  const [count, setCount] = useState(PAGE);
  return (
    <Stack gap="xs">
      <Rows rows={rows.slice(0, count).map((row, key) => ({ ...row, key }))} {...shown} />
      {rows.length > count && (
        <Button variant="default" onClick={() => setCount(count * 4)}>
          Show more
        </Button>
      )}
    </Stack>
  );
}

function Verdict({ outcome, invalid, changes }: Report): ReactNode {
  if (outcome === 'stopped')
    return (
      <Alert color="red" title={`${invalid} ${invalid === 1 ? 'row is' : 'rows are'} invalid`}>
        Nothing was changed. Mend the files, or skip the invalid rows.
      </Alert>
    );
  if (changes.length === 0) return <Alert title="Nothing to import">The realm already matches the files.</Alert>;
  return outcome === 'planned' ? (
    <Alert title="This is a preview">Nothing has been changed yet.</Alert>
  ) : (
    <Alert title="Imported">The realm now has these changes.</Alert>
  );
}

export function ImportReport({ report }: { report: Report }): ReactNode {
  const { files, counts, changes, notes, notesLeftOut } = report;
  const levels = Object.entries(LEVELS).map(([level, label]) => ({
    level,
    label,
    rows: notes.filter((note) => note.level === level),
  }));
  return (
    <Stack>
      <Verdict {...report} />
      <Text size="sm">{files.map(({ name, format, encoding }) => `${name} (${format}, ${encoding})`).join(', ')}</Text>
      <Rows
        rows={counts}
        empty="The files hold nothing."
        columns={{
          Kind: ({ kind }) => wordsOf(kind),
          Created: ({ created }) => created,
          Changed: ({ changed }) => changed,
          Unchanged: ({ unchanged }) => unchanged,
          Skipped: ({ skipped }) => skipped,
        }}
      />
      <Tabs defaultValue={levels.find(({ rows }) => rows.length > 0)?.level ?? 'changes'} keepMounted={false}>
        <Tabs.List>
          {levels.map(({ level, label, rows }) => (
            <Tabs.Tab key={level} value={level}>
              {label} ({rows.length})
            </Tabs.Tab>
          ))}
          <Tabs.Tab value="changes">Changes</Tabs.Tab>
        </Tabs.List>
        {levels.map(({ level, rows }) => (
          <Tabs.Panel key={level} value={level}>
            <Paged
              rows={rows}
              empty="None."
              columns={{ File: ({ file }) => file, Line: ({ line }) => line, Reason: ({ reason }) => reason }}
            />
          </Tabs.Panel>
        ))}
        <Tabs.Panel value="changes">
          <Paged
            rows={changes}
            empty="None."
            columns={{
              Action: ({ action }) => wordsOf(action),
              Kind: ({ kind }) => wordsOf(kind),
              Name: ({ name }) => name,
              Fields: ({ fields }) => fields.join(', '),
            }}
          />
        </Tabs.Panel>
      </Tabs>
      {notesLeftOut > 0 && <Text size="sm">{notesLeftOut} more notes are not listed.</Text>}
    </Stack>
  );
}
