import { Alert, Skeleton, Stack } from '@mantine/core';
import type { ReactNode } from 'react';

export function Problem({ error }: { error: Error | null }): ReactNode {
  return error && <Alert color="red">{error.message.replace(/^./, (first) => first.toUpperCase())}</Alert>;
}

/** The loading and error states of anything that is fetched. */
export function Loaded<Data>({
  query,
  children,
}: {
  query: { data?: Data; error: Error | null };
  children: (data: Data) => ReactNode;
}): ReactNode {
  if (query.error) return <Problem error={query.error} />;
  if (query.data !== undefined) return children(query.data);
  return (
    <Stack role="status" aria-label="Loading">
      {[1, 2, 3].map((key) => (
        <Skeleton key={key} height={28} />
      ))}
    </Stack>
  );
}
