import { Anchor, Badge, Button, Code, CopyButton, Group, Paper, Stack, Text, Title } from '@mantine/core';
import { useDocumentTitle } from '@mantine/hooks';
import type { ReactNode } from 'react';
import { Link, useSearchParams } from 'wouter';

export type InRealm = { realm: string };

interface Titled {
  title: string;
  about?: ReactNode;
  actions?: ReactNode;
  children: ReactNode;
}

function Heading({ title, about, actions, order }: Omit<Titled, 'children'> & { order: 1 | 2 }): ReactNode {
  return (
    <Group justify="space-between" align="flex-start">
      <div style={{ overflowWrap: 'anywhere' }}>
        <Title order={order} size={order === 1 ? 'h2' : 'h4'}>
          {title}
        </Title>
        {about && (
          <Text component="div" size="sm" c="dimmed">
            {about}
          </Text>
        )}
      </div>
      <Group gap="xs">{actions}</Group>
    </Group>
  );
}

export function Page({ children, ...heading }: Titled): ReactNode {
  useDocumentTitle(`${heading.title} · Keyward`);
  return (
    <Stack maw={1200}>
      <Heading order={1} {...heading} />
      {children}
    </Stack>
  );
}

export function Card({ children, ...heading }: Titled): ReactNode {
  return (
    <Paper withBorder p="md" miw={0}>
      <Stack gap="sm">
        <Heading order={2} {...heading} />
        {children}
      </Stack>
    </Paper>
  );
}

export const To = ({ href, children }: { href: string; children: ReactNode }): ReactNode => (
  <Anchor component={Link} href={href} inherit>
    {children}
  </Anchor>
);

export const Status = ({ good, children }: { good: boolean; children?: string }): ReactNode => (
  <Badge variant="dot" color={good ? 'green' : 'red'} tt="none" miw="fit-content">
    {children ?? (good ? 'Enabled' : 'Disabled')}
  </Badge>
);

export function Copyable({ label, text }: { label: string; text: string }): ReactNode {
  return (
    <Stack gap={4}>
      <Group justify="space-between">
        <Text size="sm" fw={600}>
          {label}
        </Text>
        <CopyButton value={text}>
          {({ copied, copy }) => (
            <Button variant="default" size="compact-xs" onClick={copy}>
              {copied ? 'Copied' : 'Copy'}
            </Button>
          )}
        </CopyButton>
      </Group>
      <Code block role="figure" aria-label={label} style={{ whiteSpace: 'pre-wrap', overflowWrap: 'anywhere' }}>
        {text}
      </Code>
    </Stack>
  );
}

/** State that lives in the address, so that every view has a link. */
export function useQueryState(): [
  Partial<Record<string, string>>,
  (change: Record<string, string | undefined>) => void,
] {
  const [query, setQuery] = useSearchParams();
  const state = Object.fromEntries(query);
  const change = (given: Record<string, string | undefined>): void =>
    setQuery(
      Object.entries({ ...state, ...given }).filter((entry): entry is [string, string] => !!entry[1]),
      { replace: true },
    );
  return [state, change];
}
