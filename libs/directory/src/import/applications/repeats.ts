import { foldCase } from '@keyward/platform';
import { describePlace, InvalidRow, type ItemKind, Report } from '../report.js';
import { AdfsObject, COLLAPSED } from './adfs-object.js';

/** An application inside its group and by itself is exported to different depths, so only its plain values are compared. */
function essenceOf({ json }: AdfsObject): Map<string, string> {
  const isPlain = (value: unknown): boolean =>
    [value].flat().every((item) => (typeof item === 'string' ? !COLLAPSED.test(item) : typeof item !== 'object'));
  return new Map(
    Object.entries(json).flatMap(([name, value]) =>
      isPlain(value) ? [[name.toLowerCase(), [value].flat().join(' ')]] : [],
    ),
  );
}

/** Of objects that share an identifier and agree, the fullest is kept. If they disagree, all are invalid. */
export function withoutRepeats(
  objects: AdfsObject[],
  idsOf: (object: AdfsObject) => string[],
  report: Report,
  kind: ItemKind,
): AdfsObject[] {
  const [holders, dropped] = [new Map<string, AdfsObject>(), new Set<AdfsObject>()];
  const essences = new Map(objects.map((object) => [object, essenceOf(object)]));
  const agree = (full: AdfsObject, other: AdfsObject): boolean =>
    [...essences.get(other)!].every(([name, value]) => (essences.get(full)!.get(name) ?? value) === value);
  const refuse = (object: AdfsObject, other: AdfsObject, id: string): void => {
    if (!dropped.has(object))
      report.refuse(
        kind,
        object.at,
        new InvalidRow(
          `${describePlace(other.at, object.at)} has another application with the identifier ${id}: keep one of the two`,
        ),
      );
    dropped.add(object);
  };
  const fullestFirst = objects
    .map((object) => ({ object, size: JSON.stringify(object.json).length }))
    .sort((a, b) => b.size - a.size);
  for (const { object } of fullestFirst) {
    const ids = report.row(kind, object.at, () => idsOf(object));
    if (!ids) dropped.add(object);
    for (const id of ids ?? []) {
      const holder = holders.get(foldCase(id)) ?? holders.set(foldCase(id), object).get(foldCase(id))!;
      if (holder === object) continue;
      if (!agree(holder, object)) {
        refuse(holder, object, id);
        refuse(object, holder, id);
      }
      dropped.add(object);
      break;
    }
  }
  return objects.filter((object) => !dropped.has(object));
}
