# scripts/mdq.js has a built-in's name, and so takes its place. The service asks the quickstart's server.
listen: 127.0.0.1:8481

# Only because the quickstart's server speaks plain HTTP. Remove this once you ask a real server, over HTTPS.
mdq: {signUnverified: true}
