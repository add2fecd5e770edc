import { Button, Stack, Table, Text, TextInput } from '@mantine/core';
import { useDebouncedValue } from '@mantine/hooks';
import { keepPreviousData, useInfiniteQuery } from '@tanstack/react-query';
import type { TadaDocumentNode } from 'gql.tada';
import { print } from 'graphql';
import type { ReactNode } from 'react';
import { execute } from '../api/requests.js';
import { Loaded } from './loaded.js';
import { useQueryState } from './page.js';

interface Shown<Row> {
  columns: Record<string, (row: Row) => ReactNode>;
  empty: string;
}

export function Rows<Row>({ rows, columns, empty }: Shown<Row> & { rows: Row[] }): ReactNode {
  if (rows.length === 0)
    return (
      <Text c="dimmed" size="sm" py="sm">
        {empty}
      </Text>
    );
  return (
    <Table.ScrollContainer type="native" minWidth={320} tabIndex={0}>
      <Table highlightOnHover>
        <Table.Thead>
          <Table.Tr>
            {Object.keys(columns).map((name) => (
              <Table.Th key={name}>{name}</Table.Th>
            ))}
          </Table.Tr>
        </Table.Thead>
        <Table.Tbody>
          {rows.map((row) => (
            <Table.Tr key={JSON.stringify(row)}>
              {Object.entries(columns).map(([name, cell]) => (
                <Table.Td key={name}>{cell(row)}</Table.Td>
              ))}
            </Table.Tr>
          ))}
        </Table.Tbody>
      </Table>
    </Table.ScrollContainer>
  );
}

interface Listed<Row, Variables> extends Shown<Row> {
  /** It names its list `page`, and takes `$after`, and `$search` if it is searchable. */
  query: TadaDocumentNode<{ page: { items: Row[]; next: string | null } | null }, Variables>;
  variables: NoInfer<Variables>;
  searchable?: boolean;
}

export function List<Row, Variables>({
  query,
  variables,
  searchable,
  columns,
  empty,
}: Listed<Row, Variables>): ReactNode {
  const [{ search: typed = '' }, setState] = useQueryState();
  const [search] = useDebouncedValue((searchable && typed.trim()) || undefined, 200);
  const pages = useInfiniteQuery({
    queryKey: [print(query), variables, search],
    queryFn: async ({ pageParam: after }) => (await execute(query, { ...variables, search, after })).page!,
    initialPageParam: null as string | null,
    getNextPageParam: ({ next }) => next,
    placeholderData: keepPreviousData,
  });
  return (
    <Stack gap="xs" aria-busy={pages.isFetching}>
      {searchable && (
        <TextInput
          type="search"
          aria-label="Search"
          placeholder="Search by the beginning of a name"
          maw={360}
          value={typed}
          onChange={({ target }) => setState({ search: target.value })}
        />
      )}
      <Loaded query={pages}>
        {(data) => (
          <Rows
            rows={data.pages.flatMap(({ items }) => items)}
            columns={columns}
            empty={search ? 'Nothing matches.' : empty}
          />
        )}
      </Loaded>
      {pages.hasNextPage && (
        <Button variant="default" loading={pages.isFetchingNextPage} onClick={() => void pages.fetchNextPage()}>
          Show more
        </Button>
      )}
    </Stack>
  );
}
