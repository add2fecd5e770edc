import { createContext, useContext } from 'react';
import { send, type Values } from './requests.js';

export interface Schema {
  type?: string | string[];
  enum?: (string | number)[];
  anyOf?: Schema[];
  items?: Schema;
  properties?: Record<string, Schema>;
  required?: string[];
  default?: unknown;
  description?: string;
}

interface Described {
  operationId: string;
  summary: string;
  'x-role': string;
  requestBody?: { content: Record<string, { schema: Schema }> };
}

export interface Operation {
  about: string;
  allowed: boolean;
  /** Of its body. */
  schema: Schema;
  call(this: void, parameters: Record<string, string>, body?: Values, version?: unknown): Promise<Values>;
}

/** Forms are made from the OpenAPI document, so every setting has one. */
export async function loadOperations(role: string): Promise<Record<string, Operation>> {
  const { paths, 'x-roles': roles } = (await (await send('/api/v1/openapi.json')).json()) as {
    paths: Record<string, Record<string, Described>>;
    'x-roles': string[];
  };
  const operationOf = (path: string, method: string, described: Described): Operation => ({
    about: described.summary.replaceAll('`', ''),
    allowed: roles.indexOf(role) >= roles.indexOf(described['x-role']),
    schema: described.requestBody?.content['application/json']!.schema ?? {},
    async call(parameters, body, version) {
      const url = `/api/v1${path.replace(/\{(\w+)\}/g, (_, name: string) => encodeURIComponent(parameters[name]!))}`;
      const headers = typeof version === 'number' ? { 'if-match': `"${version}"` } : undefined;
      const response = await send(url, { method: method.toUpperCase(), headers, body: body && JSON.stringify(body) });
      return response.status === 204 ? {} : ((await response.json()) as Values);
    },
  });
  return Object.fromEntries(
    Object.entries(paths).flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, described]) => [
        described.operationId,
        operationOf(path, method, described),
      ]),
    ),
  );
}

export const Operations = createContext<Record<string, Operation>>({});

export const useOperation = (name: string): Operation => useContext(Operations)[name]!;
