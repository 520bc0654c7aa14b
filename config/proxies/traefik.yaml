# Guards the API at 127.0.0.1:9000, which agents call as http://api.internal:8000, with the Sayso at 127.0.0.1:8080.
# Change those, and REAL_CREDENTIAL. Keep this file from the agents.
# traefik --configFile=traefik.yaml
global:
  checkNewVersion: false
  sendAnonymousUsage: false
entryPoints:
  agents:
    address: 127.0.0.1:8000
providers:
  file:
    filename: traefik.yaml

http:
  routers:
    api:
      # The agent chooses the Host header, so no other name may reach the API.
      rule: Host(`api.internal`)
      middlewares: [sayso, credential]
      service: api
  middlewares:
    sayso:
      forwardAuth:
        # `wait` is the seconds to wait for a person, under Traefik's own limit of 30.
        address: http://127.0.0.1:8080/v1/forward-auth/traefik?wait=0
        trustForwardHeader: false
        forwardBody: true
        maxBodySize: 1048576
    credential:
      headers:
        customRequestHeaders:
          Authorization: Bearer REAL_CREDENTIAL
          Sayso-Key: ""
          # Nothing is checked after a change of protocol.
          Upgrade: ""
  services:
    api:
      loadBalancer:
        passHostHeader: false
        servers:
          - url: http://127.0.0.1:9000
