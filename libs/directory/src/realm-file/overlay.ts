import { isJsonObject, type JsonObject } from '@keyward/wire';
import { z } from 'zod';

/** A section is merged key by key. Any other value that the file gives, a list or a map, replaces the old one whole, and null unsets it. */
export function overlay(schema: z.ZodObject, kept: JsonObject, written: JsonObject): JsonObject {
  return Object.fromEntries(
    Object.entries(schema.shape).map(([key, field]) => {
      const [old, given, section] = [kept[key], written[key], field instanceof z.ZodPrefault && field.unwrap()];
      const isSection = section instanceof z.ZodObject && isJsonObject(given);
      return [
        key,
        isSection ? overlay(section, isJsonObject(old) ? old : {}, given) : given === null ? undefined : (given ?? old),
      ];
    }),
  );
}
