import { Device, HelloKey, HelloKeys, publicKeyOf, User } from '@keyward/directory';
import { Ledger } from '@keyward/event-store';
import { AuthorityRegistry } from '@keyward/pki';
import { Clock, Conflict, parseInput, Settings } from '@keyward/platform';
import { type Call, Refusal } from '@keyward/realms';
import {
  decodePublicKey,
  encodeKeyCredential,
  fromBase64,
  KeyUsage,
  requireSoundRsaKey,
  toFiletime,
} from '@keyward/wire';
import { Command, CommandHandler, type ICommandHandler } from '@nestjs/cqrs';
import { z } from 'zod';
import { hasFreshSecondFactor } from '../gate/subject.js';
import { actingAs } from '../outcomes/outcomes.js';
import { RegistrationTokens } from './registration-tokens.js';

const keyRequest = z.object({ kngc: z.string().min(1).max(16_384) });

/** MS-KPP 3.1.5.1.1.3 step 4. */
const KEY_FLAGS = 0x02;

/** MS-KPP 3.1.5.1.1. */
export class ProvisionKey extends Command<{ kid: string; upn: string; pctx?: string }> {
  constructor(
    readonly call: Call,
    readonly accessToken: string | undefined,
    readonly body: unknown,
  ) {
    super();
  }
}

@CommandHandler(ProvisionKey)
export class ProvisionKeyHandler implements ICommandHandler<ProvisionKey> {
  constructor(
    private readonly tokens: RegistrationTokens,
    private readonly ledger: Ledger,
    private readonly authorities: AuthorityRegistry,
    private readonly clock: Clock,
    private readonly settings: Settings,
  ) {}

  async execute({ call, accessToken, body }: ProvisionKey): Promise<{ kid: string; upn: string; pctx?: string }> {
    const material = fromBase64(parseInput(keyRequest, body).kngc, 'kngc');
    const { user, subject } = (await this.tokens.verify(call, accessToken)).principal;
    const [{ upn }, { device, signInId }, now] = [user.profile, subject, this.clock.now()];
    if (!device?.proven) throw new Refusal('invalid_token', 'the access token has no deviceid claim');
    if (!upn) throw new Refusal('invalid_token', 'the access token has no upn claim');
    if (!hasFreshSecondFactor(subject, now)) {
      throw new Refusal(
        'invalid_token',
        'the access token must show MFA from the last ten minutes, and not by a Hello key',
      );
    }
    const { key } = decodePublicKey(material, 'kngc');
    requireSoundRsaKey(key, 'kngc', this.settings);

    const { id } = await this.ledger.transact(actingAs(call, 'user', user.id), async (tx) => {
      if (
        (await tx.find(User, user.id))?.epoch !== subject.epoch ||
        (await tx.find(Device, device.id))?.epoch !== device.epoch
      ) {
        throw new Refusal('invalid_token', 'the user or the device is disabled');
      }
      const keys = await tx.all(HelloKey, { userId: user.id });
      const same = keys.find((registered) => publicKeyOf(registered).equals(key));
      if (same?.deviceId === device.id) return same;
      if (same) throw new Conflict('the key is already registered from another device');
      const limit = call.realm.settings.hello.maxKeysPerUser;
      if (keys.length >= limit) throw new Conflict(`the user has reached the limit of ${limit} keys`);
      const blob = encodeKeyCredential({
        material,
        usage: KeyUsage.hello,
        deviceId: device.id,
        flags: KEY_FLAGS,
        filetime: toFiletime(now),
      });
      const keyCredential = blob.toString('base64');
      return tx.append(
        HelloKeys.start({ type: 'HelloKeyRegistered', userId: user.id, deviceId: device.id, signInId, keyCredential }),
      );
    });
    return {
      kid: id,
      upn,
      pctx: (await this.authorities.find(call.realmId, 'device'))?.provisioningContext ?? undefined,
    };
  }
}
