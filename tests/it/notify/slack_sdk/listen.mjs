// Slack's own client, which acknowledges each payload with what it understood of it.
import { SocketModeClient } from "@slack/socket-mode";

const [slackApiUrl, appToken] = process.argv.slice(2);
const client = new SocketModeClient({ appToken, clientOptions: { slackApiUrl } });
client.on("interactive", ({ body, ack }) => ack({ heard: body.actions[0].value }));
await client.start();
