import { FormatError } from '../format-error.js';

/** Bytes where the file had base64, which may be text or not. */
export type LdapValue = string | Buffer;

export type LdifRecord =
  | { line: number; /** With their options. The first is the DN. */ attributes: [name: string, value: LdapValue][] }
  | { line: number; fault: string };

const ATTRIBUTE = /^([a-z\d][\w.;=*-]*)[ \t]*:([:<]?)(.*)$/is;
/** What stands between the entries in the output of ldapsearch and its like. */
const CHATTER = /^(version|search|result|ref|control|pagedresults)$/i;

function attributeOf(text: string): [name: string, value: LdapValue] {
  const [, name, form, value = ''] = ATTRIBUTE.exec(text) ?? [];
  if (!name) throw new FormatError('this line is neither "name: value" nor, after a space, the rest of the one before');
  if (form === '<') throw new FormatError(`${name} refers to a file or URL, and those are never read`);
  if (/^changetype$/i.test(name) && !/^(ntdsSchema)?add$/i.test(value.trim()))
    throw new FormatError('this record is a change, and only whole entries are read');
  if (!form) return [name, value.trim()];
  const encoded = value.replace(/\s/g, '');
  if (!/^[a-z\d+/]*={0,2}$/i.test(encoded) || encoded.replaceAll('=', '').length % 4 === 1)
    throw new FormatError(`${name} is not base64`);
  return [name, Buffer.from(encoded, 'base64')];
}

/** RFC 2849, a line at a time. A bad record becomes a fault, and the next one is read as usual. */
export class LdifReader {
  private number = 0;
  private unfolded: { line: number; text: string }[] = [];
  private inComment = false;

  /** Gives the record that this line ends, if any. An empty line ends the last. */
  read(text: string): LdifRecord | undefined {
    const [line, last] = [++this.number, this.unfolded.at(-1)];
    if (text !== '' && text.trim() === '') {
      // Only what follows shows whether this is a folded space or an untidy end of the record.
      if (last && !this.inComment) last.text += text.slice(1);
      return undefined;
    }
    if (/^[ \t]/.test(text) && (last || this.inComment)) {
      if (!this.inComment) last!.text += text.slice(1);
      return undefined;
    }
    this.inComment = text.startsWith('#');
    if (this.inComment) return undefined;
    const record = text === '' || /^dn[ \t]*:/i.test(text) ? this.finish() : undefined;
    if (text !== '') this.unfolded.push({ line, text: text.trimStart() });
    return record;
  }

  private finish(): LdifRecord | undefined {
    const lines = this.unfolded.splice(0);
    const attributes: [string, LdapValue][] = [];
    for (const { line, text } of lines) {
      try {
        attributes.push(attributeOf(text));
      } catch (error) {
        if (!(error instanceof FormatError)) throw error;
        return { line, fault: error.message };
      }
    }
    if (attributes.every(([name]) => CHATTER.test(name))) return undefined;
    const { line } = lines[0]!;
    return /^dn$/i.test(attributes[0]![0]) ? { line, attributes } : { line, fault: 'this record has no dn' };
  }
}

/** One attribute, folded. Whatever is not plain ASCII is in base64, so a value can add no line. */
export function ldifLine(name: string, value: string): string {
  const isSafe = /^(?![ :<])[ -~]*$/.test(value) && !value.endsWith(' ');
  const text = isSafe ? `${name}: ${value}` : `${name}:: ${Buffer.from(value).toString('base64')}`;
  return `${text.replace(/.{75}(?=.)/g, '$&\r\n ')}\r\n`;
}
