import { Device, Directory, removeDevice } from '@keyward/directory';
import { Ledger } from '@keyward/event-store';
import { Clock, Settings } from '@keyward/platform';
import { type Call, Refusal, unlessRefused } from '@keyward/realms';
import { Certificate } from '@keyward/wire';
import { Command, CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { checkRealm } from '../gate/client-rules.js';
import { actingAs } from '../outcomes/outcomes.js';

/** MS-DVRJ 3.1.5.1.2: a device removes itself. The TLS handshake has shown that it holds the certificate's key. */
export class LeaveRealm extends Command<void> {
  constructor(
    readonly call: Call,
    readonly deviceId: string,
    readonly certificate: Buffer | undefined,
  ) {
    super();
  }
}

@CommandHandler(LeaveRealm)
export class LeaveRealmHandler implements ICommandHandler<LeaveRealm> {
  constructor(
    private readonly directory: Directory,
    private readonly ledger: Ledger,
    private readonly clock: Clock,
    private readonly settings: Settings,
  ) {}

  async execute({ call, deviceId, certificate }: LeaveRealm): Promise<void> {
    if (!certificate) throw new Refusal('invalid_token', 'no client certificate was presented');
    const presented = new Certificate(certificate, 'the client certificate', this.settings.maxNesting);
    const device = await unlessRefused(this.directory.deviceOf(call, presented, this.clock.now()));
    if (device?.id !== deviceId.toLowerCase())
      throw new Refusal('invalid_token', "the client certificate is not this device's");
    checkRealm(call.realm);
    if (!device.enabled) throw new Refusal('invalid_token', 'the device is disabled');
    await this.ledger.transact(actingAs(call, 'device', device.id), async (tx) => {
      const current = await tx.find(Device, device.id);
      if (current) await removeDevice(tx, current);
    });
  }
}
