import { randomUUID } from 'node:crypto';
import { Ledger, type Origin } from '@keyward/event-store';
import { Database } from '@keyward/platform';
import { RealmRecord } from '@keyward/realms';
import { Command, CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { CreatedMeanwhile, RealmApplier, type SettingsRule } from './realm-applier.js';
import { Plan, type Step } from './plan.js';
import type { RealmFile } from './realm-file.js';

export interface Applied {
  realm: string;
  dryRun: boolean;
  steps: Step[];
}

/** Makes a realm match a file, in one transaction. A dry run does the same work and undoes it. */
export class ApplyRealmFile extends Command<Applied> {
  constructor(
    readonly by: Omit<Origin, 'realmId'>,
    readonly file: RealmFile,
    readonly options: { dryRun?: boolean; prune?: boolean; mayChange?: SettingsRule } = {},
  ) {
    super();
  }
}

class Undo extends Error {}

@CommandHandler(ApplyRealmFile)
export class ApplyRealmFileHandler implements ICommandHandler<ApplyRealmFile> {
  constructor(
    private readonly database: Database,
    private readonly ledger: Ledger,
    private readonly applier: RealmApplier,
  ) {}

  async execute(command: ApplyRealmFile): Promise<Applied> {
    const {
      by,
      file,
      options: { dryRun = false, prune = false, mayChange },
    } = command;
    const name = file.content.realm;
    const realmId = (await this.database.manager.findOneBy(RealmRecord, { name }))?.id ?? randomUUID();
    let plan = new Plan();
    try {
      await this.ledger.transact({ ...by, realmId }, async (tx) => {
        await this.applier.apply({ tx, file, plan: (plan = new Plan()), prune, dryRun }, mayChange);
        if (dryRun) throw new Undo();
      });
    } catch (error) {
      if (error instanceof CreatedMeanwhile) return this.execute(command);
      if (!(error instanceof Undo)) throw error;
    }
    return { realm: name, dryRun, steps: plan.steps };
  }
}
