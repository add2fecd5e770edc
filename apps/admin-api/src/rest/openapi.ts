import { realmFileSchema, role } from '@keyward/directory';
import { z } from 'zod';
import { type Operation, partsOf, statusOf } from '../operation/operation.js';
import { jsonSchemaOf } from '../operation/schemas.js';
import { REST } from '../routes.js';

const problem = z.object({
  type: z.string(),
  title: z.string(),
  status: z.int(),
  detail: z.string(),
  requestId: z.string(),
  errors: z.array(z.object({ field: z.string(), message: z.string() })).optional(),
});

const content = (schema: z.ZodType, type = 'application/json'): { content: object } => ({
  content: { [type]: { schema: jsonSchemaOf(schema) } },
});

function describe(operation: Operation): object {
  const [{ name, about, needs, input, output, streams, takesFiles }, { method, parameters }] = [
    operation,
    partsOf(operation),
  ];
  const fields = Object.entries<z.ZodType>(input.shape).filter(([key]) => key !== 'version');
  const inUrl = fields.filter(([key]) => method === 'GET' || parameters.includes(key));
  const inBody = fields.filter((field) => !inUrl.includes(field));
  const success = output ? content(output) : streams && content(z.string(), streams);
  const body = z.strictObject(Object.fromEntries(inBody));
  const form = takesFiles && content(body.extend({ files: z.array(z.file()) }), 'multipart/form-data').content;
  return {
    operationId: name,
    summary: about,
    'x-role': needs,
    parameters: [
      ...inUrl.map(([key, field]) => ({
        name: key,
        in: parameters.includes(key) ? 'path' : 'query',
        required: !field.safeParse(undefined).success,
        schema: jsonSchemaOf(field),
      })),
      ...('version' in input.shape ? [{ name: 'If-Match', in: 'header', schema: { type: 'string' } }] : []),
    ],
    requestBody: inBody.length > 0 ? { content: { ...content(body).content, ...form } } : undefined,
    responses: {
      [statusOf(operation)]: { description: 'Done.', ...success },
      default: { $ref: '#/components/responses/Problem' },
    },
  };
}

export function openApiOf(operations: Operation[]): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const operation of operations) {
    const { method, path } = partsOf(operation);
    (paths[path.replace(/:(\w+)/g, '{$1}')] ??= {})[method.toLowerCase()] = describe(operation);
  }
  return {
    openapi: '3.1.0',
    info: { title: 'Keyward admin API', version: '1' },
    // In rising order: each may also call what those before it may.
    'x-roles': role.options,
    servers: [{ url: REST }],
    security: [{ bearer: [] }],
    paths,
    components: {
      securitySchemes: { bearer: { type: 'http', scheme: 'bearer' } },
      responses: { Problem: { description: 'RFC 9457.', ...content(problem, 'application/problem+json') } },
    },
  };
}

export const realmFileJsonSchema = (): object => ({
  $schema: 'https://json-schema.org/draft/2020-12/schema',
  title: 'Keyward realm file',
  ...jsonSchemaOf(realmFileSchema),
});
