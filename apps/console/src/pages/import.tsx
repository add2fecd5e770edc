import { Alert, Button, Checkbox, FileInput, Group, Progress, Stack, Text, TextInput } from '@mantine/core';
import { useMutation, useQueryClient } from '@tanstack/react-query';
import { type ReactNode, useState } from 'react';
import { ApiError } from '../api/errors.js';
import { download, jsonLinesOf } from '../api/files.js';
import { useOperation } from '../api/operations.js';
import { send } from '../api/requests.js';
import { Action } from '../forms/action.js';
import { Card, type InRealm, Page } from '../parts/page.js';
import { wordsOf } from '../parts/text.js';
import { ImportReport, type Report } from './import-report.js';

interface Step {
  phase: string;
  done: number;
  total: number;
}

const NOTHING = { files: [] as File[], netbiosDomain: '', attributes: '', skipInvalid: false };

async function upload(
  realm: string,
  { files, ...options }: typeof NOTHING & { dryRun: boolean },
  onStep: (step: Step) => void,
): Promise<Report> {
  const body = new FormData();
  for (const [name, value] of Object.entries(options)) body.append(name, String(value).trim());
  for (const file of files) body.append('files', file);
  const response = await send(`/api/v1/realms/${realm}/imports?format=jsonl`, { method: 'POST', body });
  for await (const { progress, report, error } of jsonLinesOf<{ progress?: Step; report?: Report; error?: string }>(
    response,
  )) {
    if (report) return report;
    if (!progress) throw new ApiError(error!);
    onStep(progress);
  }
  throw new ApiError('The connection broke. Import the files again to finish.');
}

function Upload({ realm }: InRealm): ReactNode {
  const [[given, setGiven], [step, setStep]] = [useState(NOTHING), useState<Step>()];
  const queries = useQueryClient();
  const run = useMutation({
    mutationFn: (dryRun: boolean) => upload(realm, { ...given, dryRun }, setStep),
    onSettled: (_report, _error, dryRun) => {
      setStep(undefined);
      // An import that broke off has written a part too.
      if (!dryRun) void queries.invalidateQueries();
    },
  });
  // A preview holds only for what it was made from.
  const change = (part: Partial<typeof NOTHING>): void => (setGiven({ ...given, ...part }), run.reset());
  const disabled = run.isPending;
  return (
    <Card
      title="Files"
      about="CSV, csvde and LDIF from Active Directory, and the JSON of the Get-Adfs commands. Choose them all at once."
    >
      <FileInput
        multiple
        label="Exported files"
        placeholder="Choose files"
        disabled={disabled}
        value={given.files}
        onChange={(files) => change({ files })}
      />
      <Group grow align="flex-start">
        <TextInput
          label="NetBIOS domain"
          description="For names such as CONTOSO\jane"
          disabled={disabled}
          value={given.netbiosDomain}
          onChange={({ target }) => change({ netbiosDomain: target.value })}
        />
        <TextInput
          label="Further attributes"
          description="With commas between"
          disabled={disabled}
          value={given.attributes}
          onChange={({ target }) => change({ attributes: target.value })}
        />
      </Group>
      <Checkbox
        label="Skip invalid rows"
        disabled={disabled}
        checked={given.skipInvalid}
        onChange={({ target }) => change({ skipInvalid: target.checked })}
      />
      <Group>
        <Button variant="default" disabled={disabled || given.files.length === 0} onClick={() => run.mutate(true)}>
          Preview
        </Button>
        <Button
          disabled={run.data?.outcome !== 'planned' || run.data.changes.length === 0}
          onClick={() => run.mutate(false)}
        >
          Import
        </Button>
      </Group>
      {run.isPending && (
        <Stack gap={4} aria-busy>
          <Text size="sm">{wordsOf(step?.phase ?? 'uploading')}</Text>
          <Progress aria-label="Progress" value={step?.total ? (100 * step.done) / step.total : 0} />
        </Stack>
      )}
      {run.error && <Alert color="red">{run.error.message}</Alert>}
      {run.data && <ImportReport report={run.data} />}
    </Card>
  );
}

function PasswordLinks({ realm }: InRealm): ReactNode {
  return (
    <Card
      title="Passwords"
      actions={
        <Action
          operation="createPasswordLinks"
          on={{ realm }}
          label="Make links"
          warning="The earlier links of these users stop working. Whoever has the file can set their passwords."
          instead={() => download(`/realms/${realm}/password-links`, `${realm}-password-links.csv`, 'POST')}
        />
      }
    >
      <Text size="sm">
        Passwords do not migrate. Get a CSV file with a one-time link for each enabled user who has none.
      </Text>
    </Card>
  );
}

export function ImportPage({ realm }: InRealm): ReactNode {
  const { allowed } = useOperation('importFiles');
  const keys = useMutation({ mutationFn: () => download(`/realms/${realm}/key-credentials`, `${realm}-keys.ldif`) });
  return (
    <Page
      title="Import"
      about={
        allowed
          ? 'Move in from AD FS. Importing the same files again changes nothing.'
          : 'Importing needs the role administrator.'
      }
    >
      {allowed && <Upload realm={realm} />}
      {allowed && <PasswordLinks realm={realm} />}
      <Card
        title="The way out"
        actions={
          <Button size="xs" variant="default" loading={keys.isPending} onClick={() => keys.mutate()}>
            Export keys
          </Button>
        }
      >
        <Text size="sm">Windows Hello keys, as LDIF for a domain controller.</Text>
        {keys.error && <Alert color="red">{keys.error.message}</Alert>}
      </Card>
    </Page>
  );
}
