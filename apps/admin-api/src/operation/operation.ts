import type { Role } from '@keyward/directory';
import { line } from '@keyward/platform';
import { z } from 'zod';
import type { AdminCall } from './admin-call.js';

export interface Download {
  type: string;
  produce(send: (lines: AsyncIterable<string>) => Promise<void>): Promise<void>;
}

/** One command or query. The REST route, the GraphQL field, the documents and the access check all come from it. */
export interface Operation<Input = Record<string, unknown>, Output = unknown> {
  name: string;
  /** `:realm` makes it an operation on that realm. The other parameters are fields of the input. */
  route: `${'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE'} /${string}`;
  about: string;
  /** The least role that may call it. */
  needs: Role;
  input: z.ZodObject;
  output?: z.ZodType<Output>;
  /** REST answers 201. */
  creates?: boolean;
  /** Its cost grows with the realm. */
  heavy?: boolean;
  /** Its body may be as large as a realm file. */
  large?: boolean;
  /** Its `files` may also come as a multipart form, which may be as large. */
  takesFiles?: boolean;
  /** The media type of an operation that is only a download. */
  streams?: string;
  run?(this: void, input: Input, call: AdminCall): Promise<Output> | Output;
  /** A stream in place of the output, which only REST can give. */
  download?(input: Input, call: AdminCall): Promise<Download | undefined> | Download | undefined;
}

type Definition<Shape extends z.ZodRawShape, Output> = Omit<
  Operation<z.output<z.ZodObject<Shape>>, NoInfer<Output>>,
  'input' | 'output'
> & {
  input?: Shape;
  output?: z.ZodType<Output>;
};

export function operation<Shape extends z.ZodRawShape, Output = void>(
  definition: Definition<Shape, Output>,
): Operation {
  const realm = definition.route.includes(':realm') && { realm: line().describe("The realm's name or id.") };
  return { ...definition, input: z.strictObject({ ...realm, ...definition.input }) };
}

export const partsOf = ({ route }: Operation): { method: string; path: string; parameters: string[] } => {
  const [method, path] = route.split(' ') as [string, string];
  return { method, path, parameters: path.match(/(?<=:)\w+/g) ?? [] };
};

export const statusOf = ({ creates, output, run }: Operation): number => (creates ? 201 : output || !run ? 200 : 204);

export const expected = {
  version: z.int().optional().describe('Refuses the change if the item is no longer at this version.'),
};

export const versioned = { version: z.int() };
