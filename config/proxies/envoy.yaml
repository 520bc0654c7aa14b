# Guards the API at 127.0.0.1:9000, which agents call as http://api.internal:8000, with the Sayso at 127.0.0.1:8080.
# Change those, and REAL_CREDENTIAL. Keep this file from the agents.
# envoy --config-path envoy.yaml
static_resources:
  listeners:
    - address: {socket_address: {address: 127.0.0.1, port_value: 8000}}
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: agents
                # Without it, the agent's own X-Forwarded-Proto is believed.
                use_remote_address: true
                strip_any_host_port: true
                # Many servers read `_` in a header's name as `-`, and the check would not be sent that header.
                common_http_protocol_options: {headers_with_underscores_action: DROP_HEADER}
                # The path is appended to the check's, where `..` could lead a proxy in front of Sayso to another route.
                normalize_path: true
                path_with_escaped_slashes_action: REJECT_REQUEST
                route_config:
                  virtual_hosts:
                    # The agent chooses the Host header, so no other name may reach the API.
                    - name: api
                      domains: [api.internal]
                      routes:
                        - match: {prefix: /}
                          route: {cluster: api}
                          request_headers_to_remove: [sayso-key]
                          request_headers_to_add:
                            - header: {key: authorization, value: Bearer REAL_CREDENTIAL}
                              append_action: OVERWRITE_IF_EXISTS_OR_ADD
                http_filters:
                  - name: envoy.filters.http.ext_authz
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      failure_mode_allow: false
                      with_request_body: {max_request_bytes: 1048576, allow_partial_message: false}
                      allowed_headers:
                        patterns:
                          - prefix: sayso-
                          - prefix: x-
                          - exact: content-type
                          - exact: content-encoding
                      http_service:
                        server_uri: {uri: "http://127.0.0.1:8080", cluster: sayso, timeout: 60s}
                        path_prefix: /v1/forward-auth/envoy
                        authorization_request:
                          # Seconds to wait for a person, under the `timeout` above.
                          headers_to_add: [{key: sayso-wait, value: "0"}]
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
  clusters:
    - name: sayso
      load_assignment:
        cluster_name: sayso
        endpoints: [{lb_endpoints: [{endpoint: {address: {socket_address: {address: 127.0.0.1, port_value: 8080}}}}]}]
    - name: api
      load_assignment:
        cluster_name: api
        endpoints: [{lb_endpoints: [{endpoint: {address: {socket_address: {address: 127.0.0.1, port_value: 9000}}}}]}]
