import { InvalidInput, type Settings } from '@keyward/platform';
import {
  type DocumentNode,
  type FieldNode,
  Kind,
  type OperationDefinitionNode,
  type SelectionSetNode,
  valueFromASTUntyped,
} from 'graphql';
import { DEFAULT_PAGE } from '../operation/listing.js';

const [OPERATION_COST, HEAVY_COST] = [1000, 20_000];

/** A field costs 1 for every item of its page. Counting stops at the limit, so a cycle cannot hold it. */
export function checkLimits(
  { definitions }: DocumentNode,
  variables: Record<string, unknown>,
  heavy: string[],
  { maxNesting, maxQueryCost }: Pick<Settings, 'maxNesting' | 'maxQueryCost'>,
): void {
  const fragments = new Map(
    definitions.flatMap((each) =>
      each.kind === Kind.FRAGMENT_DEFINITION ? [[each.name.value, each.selectionSet]] : [],
    ),
  );
  let cost = 0;
  const pageSize = (field: FieldNode, { variableDefinitions = [] }: OperationDefinitionNode): number => {
    const defaults = variableDefinitions.map(
      ({ variable, defaultValue }) => [variable.name.value, defaultValue && valueFromASTUntyped(defaultValue)] as const,
    );
    const limit = field.arguments?.find(({ name }) => name.value === 'limit');
    const given = limit && valueFromASTUntyped(limit.value, { ...Object.fromEntries(defaults), ...variables });
    return typeof given === 'number' && given >= 1 ? given : DEFAULT_PAGE;
  };
  const walk = (
    set: SelectionSetNode | undefined,
    within: OperationDefinitionNode,
    depth: number,
    times: number,
    page?: number,
  ): void => {
    for (const selection of set?.selections ?? []) {
      if (depth > maxNesting) throw new InvalidInput(`the query is deeper than the limit of ${maxNesting}`);
      const field = selection.kind === Kind.FIELD ? selection : undefined;
      // It would repeat a list or a text whose size is not known here.
      if (field?.alias && page) throw new InvalidInput('only an operation may have an alias');
      cost += !field || page ? times : heavy.includes(field.name.value) ? HEAVY_COST : OPERATION_COST;
      if (cost > maxQueryCost) throw new InvalidInput(`the query costs more than the limit of ${maxQueryCost}`);
      if (selection.kind === Kind.FRAGMENT_SPREAD)
        walk(fragments.get(selection.name.value), within, depth + 1, times, page);
      else if (selection.kind === Kind.INLINE_FRAGMENT) walk(selection.selectionSet, within, depth + 1, times, page);
      else
        walk(
          selection.selectionSet,
          within,
          depth + 1,
          selection.name.value === 'items' ? times * (page ?? 1) : times,
          page ?? pageSize(selection, within),
        );
    }
  };
  for (const each of definitions) if (each.kind === Kind.OPERATION_DEFINITION) walk(each.selectionSet, each, 1, 1);
}
