import { useQuery, type UseQueryResult } from '@tanstack/react-query';
import { initGraphQLTada, type TadaDocumentNode } from 'gql.tada';
import { print } from 'graphql';
import { ApiError, errorOf, isFromProxy } from './errors.js';
import type { introspection } from './schema.js';
import { forgetToken, token } from './session.js';

export type Values = Record<string, unknown>;

/** Gives a query the types that the schema implies. */
export const graphql = initGraphQLTada<{ introspection: introspection; scalars: { Time: string; JSON: unknown } }>();

export async function send(path: string, { headers, ...init }: RequestInit = {}): Promise<Response> {
  const response = await fetch(path, { ...init, headers: { ...headers, authorization: `Bearer ${token()}` } });
  if (response.status === 401) forgetToken();
  if (response.ok || (path === '/graphql' && !isFromProxy(response))) return response;
  throw await errorOf(response);
}

export async function execute<Result, Variables>(
  query: TadaDocumentNode<Result, Variables>,
  variables: Variables,
): Promise<Result> {
  const response = await send('/graphql', { method: 'POST', body: JSON.stringify({ query: print(query), variables }) });
  const { data, errors } = (await response.json()) as { data: Result; errors?: { message: string }[] };
  if (errors) throw new ApiError(errors[0]!.message);
  return data;
}

export function useGraph<Result, Variables>(
  query: TadaDocumentNode<Result, Variables>,
  variables: NoInfer<Variables>,
): UseQueryResult<Result> {
  return useQuery({ queryKey: [print(query), variables], queryFn: () => execute(query, variables) });
}
