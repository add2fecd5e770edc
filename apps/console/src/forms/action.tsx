import { Button, Modal, Stack, Text } from '@mantine/core';
import { notifications } from '@mantine/notifications';
import { type ReactNode, useState } from 'react';
import { useOperation } from '../api/operations.js';
import type { Values } from '../api/requests.js';
import { Copyable } from '../parts/page.js';
import { Form } from './form.js';

interface ActionProps {
  operation: string;
  on: Record<string, string>;
  label: string;
  /** What the dialog says, in place of the operation's own summary. */
  warning?: string;
  /** The whole body, so that the dialog only confirms. */
  body?: Values;
  first?: string[];
  look?: 'primary' | 'danger';
  /** In place of the plain call, for an operation that answers with a file. */
  instead?: () => Promise<void>;
  onDone?: (result: Values) => void;
}

export const notify = (message: string): string =>
  notifications.show({ message, color: 'green', withCloseButton: false });

/** A button for one operation, absent if the caller's role lacks it. Nothing happens before its dialog is confirmed. */
export function Action({ operation, on, label, warning, body, first, look, instead, onDone }: ActionProps): ReactNode {
  const { allowed, about, schema, call } = useOperation(operation);
  const [[opened, setOpened], [shown, setShown]] = [useState(false), useState<Values>()];
  const close = (result = shown): void => {
    setOpened(false);
    setShown(undefined);
    if (result) onDone?.(result);
  };
  const submit = async (values: Values): Promise<void> => {
    const result = (await (instead ? instead() : call(on, body ?? values))) ?? {};
    if (result.secret || operation === 'createPasswordLink') return setShown(result);
    notify(`${label}: done`);
    close(result);
  };
  if (!allowed) return null;
  return (
    <>
      <Button
        size="xs"
        variant={look === 'primary' ? 'filled' : 'default'}
        c={look === 'danger' ? 'var(--mantine-color-error)' : undefined}
        onClick={() => setOpened(true)}
      >
        {label}
      </Button>
      {opened && (
        <Modal opened onClose={() => close()} title={label} size="lg" closeOnClickOutside={false}>
          {shown ? (
            <Stack>
              <Text size="sm">Copy this now. It will not be shown again.</Text>
              <Copyable label={shown.secret ? 'Secret' : 'Link'} text={String(shown.secret ?? shown.url)} />
              <Button onClick={() => close()}>I have copied it</Button>
            </Stack>
          ) : (
            <Stack>
              <Text size="sm">{warning ?? about}</Text>
              <Form
                schema={body ? {} : schema}
                first={first}
                label={label}
                danger={look === 'danger'}
                onSubmit={submit}
              />
            </Stack>
          )}
        </Modal>
      )}
    </>
  );
}

export function Toggle({ enabled, ...props }: Pick<ActionProps, 'operation' | 'on'> & { enabled: boolean }): ReactNode {
  const warning = enabled ? 'Its sign-ins and tokens stop working at once.' : 'It can be used again.';
  return (
    <Action
      {...props}
      label={enabled ? 'Disable' : 'Enable'}
      body={{ enabled: !enabled }}
      look={enabled ? 'danger' : undefined}
      warning={warning}
    />
  );
}
