"""Answer each message that a node gets: python answer.py DIR/nodes/NAME/agent.toml"""

import json
import subprocess
import sys

agent = ["hetopt-agent", sys.argv[1]]
receive = [*agent, "--receive", "--follow", "--json"]

with subprocess.Popen(receive, stdout=subprocess.PIPE) as inbox:
    for line in inbox.stdout or ():
        message = json.loads(line)
        sender, content = message["from"], bytes.fromhex(message["received"])
        # Two nodes that answered answers would talk until all of ε was gone.
        if sender is None or content.startswith(b"re: "):
            continue
        send = [*agent, "--send", "-", f"--to={sender}", "--json"]
        done = subprocess.run(send, input=b"re: " + content, stdout=subprocess.PIPE)
        print(done.stdout.decode(), end="", flush=True)
