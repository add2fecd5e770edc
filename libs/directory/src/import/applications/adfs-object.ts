import { messageOf } from '@keyward/platform';
import { checkNesting, FormatError, isJsonObject, type JsonObject } from '@keyward/wire';
import { TextFile } from '../files/text-file.js';
import { InvalidRow, type Place, Report, UnreadableFile } from '../report.js';

/** What ConvertTo-Json writes for an object that lies deeper than its -Depth. */
export const COLLAPSED = /^(Microsoft\.IdentityServer|System\.(Collections|Object|String))[.[]/;
/** JSON is read whole, so these hold for all the files of an import together. */
export const JSON_LIMITS = { bytes: 16 * 1024 * 1024, objects: 50_000, values: 1_000_000 };
export const MAX_TEXT = 256 * 1024;

type Budget = typeof JSON_LIMITS;

function spend(budget: Budget, what: keyof Budget, amount: number, line: number): void {
  if ((budget[what] -= amount) < 0)
    throw new UnreadableFile(`the JSON files have more than the limit of ${JSON_LIMITS[what]} ${what}`, line);
}

export type AdfsKind = 'group' | 'client' | 'api' | 'permission' | 'properties' | 'claim' | 'scope';

/** One object that a `Get-Adfs*` command gave. The objects carry no type, so each is known by its properties. */
export class AdfsObject {
  private readonly properties: Map<string, unknown>;

  constructor(
    readonly at: Place,
    readonly json: JsonObject,
  ) {
    this.properties = new Map(Object.entries(json).map(([name, value]) => [name.trim().toLowerCase(), value]));
  }

  get kind(): AdfsKind | undefined {
    const has = (...names: string[]): boolean => names.some((name) => this.has(name));
    if (has('ClientRoleIdentifier', 'ServerRoleIdentifier')) return 'permission';
    if (has('HostName', 'SsoLifetime')) return 'properties';
    if (has('ClaimType')) return 'claim';
    if (
      has('Identifier') &&
      (has('IssuanceTransformRules', 'AccessControlPolicyName', 'TokenLifetime', 'AllowedClientTypes') ||
        (!has('RedirectUri') && typeof this.get('Identifier') === 'object'))
    )
      return 'api';
    if (has('Identifier', 'ClientId')) return 'client';
    if (has('ApplicationGroupIdentifier')) return 'group';
    return has('IsBuiltIn') ? 'scope' : undefined;
  }

  has(name: string): boolean {
    return this.properties.has(name.toLowerCase());
  }

  /** Windows PowerShell sometimes wraps a list as `{ value, Count }`. */
  get(name: string): unknown {
    const value = this.properties.get(name.toLowerCase()) ?? undefined;
    return isJsonObject(value) && 'Count' in value && 'value' in value ? value.value : value;
  }

  text(name: string): string | undefined {
    return this.textOf(this.get(name), name);
  }

  /** A list of URIs or scopes. At ConvertTo-Json's depth limit it has become one text with spaces between. */
  words(name: string): string[] {
    return [...new Set([this.get(name) ?? []].flat().flatMap((item) => this.textOf(item, name)?.split(/\s+/) ?? []))];
  }

  number(name: string): number | undefined {
    const text = this.text(name);
    if (text !== undefined && !/^\d{1,9}$/.test(text)) throw new InvalidRow(`${name} is not a whole number`);
    return text === undefined ? undefined : Number(text);
  }

  flag(name: string): boolean | undefined {
    const text = this.text(name) ?? '';
    if (this.has(name) && !/^(true|false)$/i.test(text))
      throw new InvalidRow(`${name} ${text ? 'must be true or false' : 'is blank'}`);
    return this.has(name) ? text.toLowerCase() === 'true' : undefined;
  }

  isFilled(name: string): boolean {
    const value = this.get(name) ?? '';
    return typeof value === 'object' ? Object.keys(value).length > 0 : value !== '';
  }

  private textOf(value: unknown, name: string): string | undefined {
    // A System.Uri may be written with all its properties.
    const plain = isJsonObject(value) ? (value.OriginalString ?? value.AbsoluteUri ?? value) : value;
    if (plain == null) return undefined;
    if (typeof plain === 'object') throw new InvalidRow(`${name} must be text`);
    const text = (typeof plain === 'string' ? plain : JSON.stringify(plain)).trim();
    if (text.length > MAX_TEXT) throw new InvalidRow(`${name} is longer than the limit of ${MAX_TEXT} characters`);
    if (COLLAPSED.test(text))
      throw new InvalidRow(`${name} was lost in the export: give ConvertTo-Json a greater -Depth`);
    return text || undefined;
  }
}

/** The line of each object, in the order in which they begin. */
function objectLines(text: string, budget: Budget): number[] {
  const lines: number[] = [];
  for (let [at, line, inString] = [0, 1, false]; at < text.length; at++) {
    const char = text[at];
    if (char === '\n') line++;
    else if (inString && char === '\\') at++;
    else if (char === '"') inString = !inString;
    else if (inString) continue;
    else if (char === '[' || char === ',') spend(budget, 'values', 1, line);
    else if (char === '{') {
      spend(budget, 'objects', 1, line);
      lines.push(line);
    }
  }
  return lines;
}

function parse(text: string, maxNesting: number): unknown {
  try {
    checkNesting(text, 'the file', maxNesting);
    return JSON.parse(text);
  } catch (error) {
    if (error instanceof FormatError) throw new UnreadableFile(error.message);
    // The parser's message may quote the file, where a secret may stand.
    const position = Number(
      /position (\d+)/.exec(messageOf(error))?.[1] ??
        (/end of JSON/.test(messageOf(error)) ? text.trimEnd().length : 0),
    );
    throw new UnreadableFile('this is not valid JSON', text.trimEnd().slice(0, position).split('\n').length);
  }
}

/** Every known object in a file: alone, in a list, in an application group, or under any key. */
export async function readAdfsObjects(
  file: TextFile,
  report: Report,
  maxNesting: number,
  budget: Budget,
): Promise<AdfsObject[]> {
  spend(budget, 'bytes', file.upload.size, 1);
  let text = '';
  for await (const lines of file.lines()) if (lines.length > 0) text += `${lines.join('\n')}\n`;
  const [lines, found] = [objectLines(text, budget).reverse(), [] as AdfsObject[]];

  const visit = (value: unknown, isWanted: boolean): void => {
    if (Array.isArray(value)) return value.forEach((item) => visit(item, isWanted));
    if (!isJsonObject(value)) return;
    const object = new AdfsObject({ file: file.upload.name, line: lines.pop() ?? 1 }, value);
    const [{ kind }, before] = [object, found.length];
    if (isWanted && kind) found.push(object);
    const invalid = report.invalid;
    for (const item of Object.values(value)) visit(item, isWanted && (!kind || kind === 'group'));
    const isEmptyWrapper = Object.values(value).every(
      (item) => item === 0 || (Array.isArray(item) && item.length === 0),
    );
    if (isWanted && found.length === before && report.invalid === invalid && !isEmptyWrapper)
      report.refuse(
        'other',
        object.at,
        new InvalidRow('this is not an object of a Get-Adfs command that can be imported'),
      );
  };
  const root = parse(text, maxNesting);
  if ([root].flat().some((item) => typeof item !== 'object'))
    throw new UnreadableFile('this JSON does not hold the objects of a Get-Adfs command');
  visit(root, true);
  return found;
}
