import { Global, Module } from '@nestjs/common';
import { OwnAccount } from './account/own-account.js';
import { DeviceProofs } from './broker/device-proofs.js';
import { DeviceSingleSignOn } from './broker/device-single-sign-on.js';
import { ExchangePrtHandler } from './broker/exchange-prt.js';
import { NonceRequestHandler, Nonces } from './broker/nonces.js';
import { PrimaryRefreshTokens } from './broker/primary-refresh-tokens.js';
import { RequestPrtHandler } from './broker/request-prt.js';
import { UserAssertions } from './broker/user-assertions.js';
import { CertificateOrders } from './certificates/certificate-orders.js';
import { HelloCertificates } from './certificates/hello-certificates.js';
import { ClientAssertions } from './client-authentication/client-assertions.js';
import { ClientAuthentication } from './client-authentication/client-authentication.js';
import { ClientKeys } from './client-authentication/client-keys.js';
import { CodeGrantHandler } from './codes/code-grant.js';
import { CodeIssuer } from './codes/code.js';
import { DeviceApprovals } from './device-codes/device-approvals.js';
import { DeviceCodeGrantHandler } from './device-codes/device-code-grant.js';
import { StartDeviceCodeHandler } from './device-codes/start-device-code.js';
import { Gate } from './gate/gate.js';
import { RefreshTokens } from './grants/refresh-tokens.js';
import { AccessTokens } from './issuing/access-tokens.js';
import { IdTokens } from './issuing/id-tokens.js';
import { Issuer } from './issuing/issuer.js';
import { Negotiate } from './kerberos/negotiate.js';
import { AssertionGrantHandler } from './oauth/assertion-grant.js';
import { ClientCredentialsGrantHandler } from './oauth/client-credentials-grant.js';
import { IntrospectHandler } from './oauth/introspection.js';
import { PasswordGrantHandler } from './oauth/password-grant.js';
import { RefreshGrantHandler } from './oauth/refresh-grant.js';
import { RevokeHandler } from './oauth/revocation.js';
import { UserInfoHandler } from './oauth/user-info.js';
import { Refusals } from './outcomes/refusals.js';
import { PassportLoginHandler } from './passport/passport-login.js';
import { Tickets } from './passport/tickets.js';
import { JoinDeviceHandler } from './registration/join-device.js';
import { LeaveRealmHandler } from './registration/leave-realm.js';
import { ProvisionKeyHandler } from './registration/provision-key.js';
import { RegistrationTokens } from './registration/registration-tokens.js';
import { BackChannelLogout } from './sessions/back-channel-logout.js';
import { Sessions } from './sessions/sessions.js';

const providers = [
  DeviceProofs,
  DeviceSingleSignOn,
  ExchangePrtHandler,
  Nonces,
  NonceRequestHandler,
  PrimaryRefreshTokens,
  RequestPrtHandler,
  UserAssertions,
  CertificateOrders,
  HelloCertificates,
  ClientAssertions,
  ClientAuthentication,
  ClientKeys,
  CodeGrantHandler,
  CodeIssuer,
  DeviceApprovals,
  DeviceCodeGrantHandler,
  StartDeviceCodeHandler,
  Gate,
  RefreshTokens,
  AccessTokens,
  IdTokens,
  Issuer,
  Negotiate,
  AssertionGrantHandler,
  ClientCredentialsGrantHandler,
  IntrospectHandler,
  PasswordGrantHandler,
  RefreshGrantHandler,
  RevokeHandler,
  UserInfoHandler,
  Refusals,
  PassportLoginHandler,
  Tickets,
  JoinDeviceHandler,
  LeaveRealmHandler,
  ProvisionKeyHandler,
  RegistrationTokens,
  BackChannelLogout,
  OwnAccount,
  Sessions,
];

/** The issuance gate, and every credential that passes it. */
@Global()
@Module({ providers, exports: providers })
export class TokensModule {}
