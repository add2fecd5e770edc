/** One comparison, such as `Type == "..."`. Names are in lower case. */
export interface ClaimTest {
  property: string;
  operator: string;
  value: string;
}

export interface ClaimRule {
  /** Its `@RuleName`, or else its text. */
  name: string;
  /** Absent if the rule uses more of the language than selectors and one action. */
  parts?: {
    /** The tests of each selector. */
    conditions: ClaimTest[][];
    action: string;
    /** Literals as a list. Any other expression, such as `c.value`, in lower case without spaces. */
    arguments: Map<string, string[] | string>;
  };
}

/** In a skeleton a literal is its number in quotes, so nothing inside one is taken for syntax. */
function partsOf(skeleton: string, literalsIn: (text: string) => string[]): ClaimRule['parts'] {
  const [selectors = '', statement = '', ...more] = skeleton.split('=>');
  const [, action, list = ''] = /^(\w+)\((.*)\)$/.exec(statement) ?? [];
  if (!action || more.length > 0) return undefined;

  const conditions: ClaimTest[][] = [];
  for (const selector of selectors ? selectors.split('&&') : []) {
    const inside = /^(?:\w+:)?\[(.*)\]$/.exec(selector)?.[1];
    const tests = (inside ? inside.split(',') : []).map((test) => /^(\w+)(==|!=|=~|!~)("\d+")$/.exec(test));
    if (inside === undefined || tests.includes(null)) return undefined;
    conditions.push(
      tests.map((test) => ({ property: test![1]!, operator: test![2]!, value: literalsIn(test![3]!)[0]! })),
    );
  }

  const given = [...list.matchAll(/(\w+(?:\["\d+"\])?)=(\([^()]*\)|[^,()]+)(?:,|$)/gy)];
  const entries = given.map(
    ([, name, value]) => [name!, /^[(",)\d]+$/.test(value!) ? literalsIn(value!) : value!] as const,
  );
  const isWhole = given.map(([text]) => text).join('') === list && new Map(entries).size === entries.length;
  return isWhole ? { conditions, action, arguments: new Map(entries) } : undefined;
}

/** Reads AD FS's claim rule language. Every rule is given, whether or not its form is understood. */
export function parseClaimRules(text: string): ClaimRule[] {
  const literals: string[] = [];
  const marked = text.replace(/"([^"]*)(?:"|$)/g, (_, literal: string) => `"${literals.push(literal) - 1}"`);
  const literalsIn = (part: string): string[] => [...part.matchAll(/"(\d+)"/g)].map(([, at]) => literals[Number(at)]!);
  return marked
    .split(';')
    .filter((rule) => rule.trim() !== '')
    .map((rule) => {
      const body = rule.replace(/@\w+\s*=\s*"\d+"/g, '');
      const [name] = literalsIn(/@RuleName\s*=\s*"\d+"/i.exec(rule)?.[0] ?? '');
      const written = body
        .trim()
        .replace(/\s+/g, ' ')
        .replace(/"\d+"/g, (mark) => `"${literalsIn(mark)[0]}"`);
      return { name: name || written, parts: partsOf(body.replace(/\s/g, '').toLowerCase(), literalsIn) };
    });
}
