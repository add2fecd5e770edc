import {
  GraphQLBoolean,
  type GraphQLFieldConfig,
  GraphQLFloat,
  GraphQLInputObjectType,
  type GraphQLInputType,
  GraphQLInt,
  GraphQLList,
  type GraphQLNamedType,
  GraphQLNonNull,
  GraphQLObjectType,
  type GraphQLOutputType,
  GraphQLScalarType,
  GraphQLSchema,
  GraphQLString,
  type GraphQLType,
} from 'graphql';
import { z } from 'zod';
import { type Operation, partsOf } from '../operation/operation.js';
import { coreOf } from '../operation/schemas.js';
import { userView } from '../people/user-view.js';

/** The types whose `userId` can be followed. */
export const WITH_USER = ['Device', 'Certificate', 'Event'];

const Json = new GraphQLScalarType({ name: 'JSON', description: 'Any JSON value.' });
const Time = new GraphQLScalarType({
  name: 'Time',
  description: 'ISO 8601, in UTC.',
  serialize: (time) => (time as Date).toISOString(),
});

const capital = (name: string): string => name[0]!.toUpperCase() + name.slice(1);

/** Enumerations are text, and inputs optional: zod judges them, so that both APIs give the same errors. */
class Types {
  private readonly named = new Map<string, GraphQLNamedType>();

  output(schema: z.ZodType, name: string): GraphQLOutputType {
    const type = this.of(schema, name, 'output');
    const mayLack = schema instanceof z.ZodOptional || schema instanceof z.ZodNullable;
    return (mayLack ? type : new GraphQLNonNull(type)) as GraphQLOutputType;
  }

  inputs({ shape }: z.ZodObject, name: string, required: string[] = []): Record<string, { type: GraphQLInputType }> {
    return Object.fromEntries(
      Object.entries<z.ZodType>(shape).map(([key, field]) => {
        const type = this.of(field, name + capital(key), 'input');
        return [
          key,
          {
            type: (required.includes(key) ? new GraphQLNonNull(type) : type) as GraphQLInputType,
            description: field.description,
          },
        ];
      }),
    );
  }

  of(schema: z.ZodType, name: string, side: 'input' | 'output'): GraphQLType {
    const core = coreOf(schema);
    if (core instanceof z.ZodArray)
      return new GraphQLList(new GraphQLNonNull(this.of(core.element as z.ZodType, name, side)));
    if (core instanceof z.ZodObject)
      return this.object(core, side === 'input' ? name : (core.meta()?.title ?? name), side);
    if (core instanceof z.ZodNumber) return core.format === 'safeint' ? GraphQLInt : GraphQLFloat;
    const scalars: Partial<Record<string, GraphQLType>> = {
      string: GraphQLString,
      enum: GraphQLString,
      boolean: GraphQLBoolean,
      date: Time,
    };
    return scalars[core.def.type] ?? Json;
  }

  private object(schema: z.ZodObject, title: string, side: 'input' | 'output'): GraphQLType {
    const name = side === 'input' ? `${title}Input` : title;
    const fields = (): Record<string, { type: GraphQLOutputType }> => ({
      ...Object.fromEntries(
        Object.entries<z.ZodType>(schema.shape).map(([key, field]) => [
          key,
          { type: this.output(field, name + capital(key)) },
        ]),
      ),
      ...(WITH_USER.includes(name) && { user: { type: this.output(userView.optional(), 'User') } }),
    });
    if (!this.named.has(name))
      this.named.set(
        name,
        side === 'input'
          ? new GraphQLInputObjectType({ name, fields: this.inputs(schema, title) })
          : new GraphQLObjectType({ name, fields }),
      );
    return this.named.get(name)!;
  }
}

/** Each GET is a query, and each other operation a mutation. */
export function schemaOf<Context>(
  operations: Operation[],
  run?: (operation: Operation, input: Record<string, unknown>, context: Context) => Promise<unknown>,
): GraphQLSchema {
  const types = new Types();
  const fieldOf = (operation: Operation): [string, GraphQLFieldConfig<unknown, Context, Record<string, unknown>>] => [
    operation.name,
    {
      description: `${operation.about} Needs the role ${operation.needs}.`,
      args: types.inputs(operation.input, capital(operation.name), partsOf(operation).parameters),
      type: operation.output ? types.output(operation.output.optional(), capital(operation.name)) : GraphQLBoolean,
      resolve: async (_, input, context) => (await run!(operation, input, context)) ?? true,
    },
  ];
  const root = (name: string, reads: boolean): GraphQLObjectType =>
    new GraphQLObjectType({
      name,
      fields: Object.fromEntries(
        operations.filter((each) => each.run && each.route.startsWith('GET') === reads).map(fieldOf),
      ),
    });
  return new GraphQLSchema({ query: root('Query', true), mutation: root('Mutation', false) });
}
