import { Settings, Upload } from '@keyward/platform';
import { AdfsObject, JSON_LIMITS, MAX_TEXT, readAdfsObjects } from '../applications/adfs-object.js';
import { attributesReadBy } from '../applications/translate-claims.js';
import { Survey } from '../people/survey.js';
import { Report, UnreadableFile } from '../report.js';
import { Columns } from './columns.js';
import { csvRows, layoutOf } from './csv-rows.js';
import { ldifRows, ldifStartOf } from './ldif-rows.js';
import { type Reading, Row } from './row.js';
import { TextFile } from './text-file.js';

export interface Contents {
  survey: Survey;
  objects: AdfsObject[];
  columns: Columns;
}

const firstLineOf = ({ head }: TextFile): string | undefined => head.find((line) => line.trim() !== '');
const isJson = (file: TextFile): boolean => /^\s*(\{\s*(["}]|$)|\[\s*([[{\]"]|$))/.test(firstLineOf(file) ?? '');

/** Reads the files of one import, each in the format that its content shows. */
export class ImportReader {
  /** Whether some file could not be read to its end. */
  failed = false;

  constructor(
    private readonly report: Report,
    private readonly settings: Settings,
    private readonly onProgress: (bytes: number) => void,
  ) {}

  /** `attributes` are kept beside the usual ones, and those that the files' own claim rules read. */
  async read(uploads: Upload[], survey: Survey, attributes: string[]): Promise<Contents> {
    const [directories, objects]: [TextFile[], AdfsObject[][]] = [[], []];
    const budget = { ...JSON_LIMITS };
    for (const [at, given] of uploads.entries()) {
      const isRepeated = uploads.findIndex(({ name }) => name === given.name) < at;
      const upload = isRepeated ? new Upload(`${given.name} (file ${at + 1})`, given.size, given.chunks) : given;
      await this.guarded(upload, async () => {
        const file = await TextFile.open(upload);
        if (file.encoding === 'windows-1252')
          this.report.warn(
            { file: upload.name, line: 1 },
            'the file is not Unicode, and was read as Windows-1252: check names beyond ASCII',
          );
        if (!isJson(file)) return void directories.push(file);
        this.recognised(file, 'AD FS JSON');
        objects.push(await readAdfsObjects(file, this.report, this.settings.maxNesting, budget));
      });
    }
    const rules = objects
      .flat()
      .map((object) => object.get('IssuanceTransformRules'))
      .filter((text) => typeof text === 'string')
      .filter(({ length }) => length <= MAX_TEXT);
    const columns = new Columns([...attributes, ...rules.flatMap(attributesReadBy)]);
    let done = 0;
    for (const file of directories) {
      await this.guarded(file.upload, async () => {
        for await (const row of this.rowsOf({ file, columns, report: this.report })) {
          await survey.add(row);
          this.onProgress(done + file.bytesRead);
        }
      });
      done += file.upload.size;
    }
    return { survey, objects: objects.flat(), columns };
  }

  private rowsOf(reading: Reading): AsyncIterable<Row> | Row[] {
    const { file, columns } = reading;
    const start = ldifStartOf(file.head);
    if (start !== undefined) return (this.recognised(file, 'LDIF'), ldifRows(reading, start));
    const layout = layoutOf(file.head, columns);
    if (layout) return (this.recognised(file, layout.isCsvde ? 'csvde' : 'CSV'), csvRows(reading, layout));
    // A command that found nothing leaves such a file.
    if (firstLineOf(file) === undefined) return (this.recognised(file, 'empty'), []);
    throw new UnreadableFile(
      'this is not LDIF or JSON, and no line near the top is a CSV header with UserPrincipalName, SamAccountName, Email or DN',
    );
  }

  private recognised({ upload, encoding }: TextFile, format: string): void {
    this.report.read({ name: upload.name, format, encoding });
  }

  private async guarded({ name }: Upload, read: () => Promise<void>): Promise<void> {
    try {
      await read();
    } catch (error) {
      if (!(error instanceof UnreadableFile)) throw error;
      this.report.refuse('other', { file: name, line: 1 }, error);
      this.failed = true;
    }
  }
}
