import { z } from 'zod';

/** A schema without what makes it optional, gives it a default or transforms it. */
export function coreOf(schema: z.ZodType): z.ZodType {
  if (schema instanceof z.ZodPipe) return coreOf(schema.in as z.ZodType);
  const { innerType } = schema.def as { innerType?: z.ZodType };
  return innerType ? coreOf(innerType) : schema;
}

/** Names a schema's type in GraphQL. */
export const named = <Schema extends z.ZodType>(title: string, schema: Schema): Schema => schema.meta({ title });

type Patch<Shape> = { [Key in keyof Shape]: z.ZodOptional<z.ZodType<z.output<Shape[Key]> | null>> };

/** The fields of an edit: what is absent stays, and null unsets. A section is a patch too. */
export function patchOf<Shape extends z.ZodRawShape>({ shape }: z.ZodObject<Shape>): Patch<Shape> {
  const fields = Object.entries(shape).map(([key, field]) => {
    if (field instanceof z.ZodPrefault) return [key, z.strictObject(patchOf(field.unwrap() as z.ZodObject)).nullish()];
    return [key, ((field instanceof z.ZodDefault ? field.unwrap() : field) as z.ZodType).nullish()];
  });
  return Object.fromEntries(fields) as Patch<Shape>;
}

export function jsonSchemaOf(schema: z.ZodType): Record<string, unknown> {
  const { $schema, ...json } = z.toJSONSchema(schema, {
    io: 'input',
    unrepresentable: 'any',
    override({ zodSchema, jsonSchema }) {
      if (zodSchema._zod.def.type === 'date') Object.assign(jsonSchema, { type: 'string', format: 'date-time' });
      // JSON Schema has no flags, so a pattern that needs one would refuse what we accept.
      if (zodSchema._zod.def.type === 'string') for (const key of ['pattern', 'allOf']) delete jsonSchema[key];
    },
  });
  return json;
}
