# Set CETCD_PASSWORD, PLAYER_PASSWORD and CETCD_HTTP_TOKEN, then: docker compose up
services:
  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    environment:
      CETCD_PASSWORD: ${CETCD_PASSWORD:?}
      PLAYER_PASSWORD: ${PLAYER_PASSWORD:?}
    command:
      - sh
      - -ec
      - |
        rm -f /mosquitto/data/passwords
        mosquitto_passwd -c -b /mosquitto/data/passwords cetcd "$$CETCD_PASSWORD"
        mosquitto_passwd -b /mosquitto/data/passwords player "$$PLAYER_PASSWORD"
        chown mosquitto: /mosquitto/data/passwords
        sed 's/^listener 1883 127.0.0.1/listener 1883/' /mosquitto/config/mosquitto.conf > /tmp/mosquitto.conf
        exec mosquitto -c /tmp/mosquitto.conf
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ./mosquitto.acl:/mosquitto/config/mosquitto.acl:ro
      - broker:/mosquitto/data

  cetcd:
    build: { context: .., dockerfile: deploy/Dockerfile }
    restart: unless-stopped
    depends_on: [mosquitto]
    environment:
      CETCD_BROKER: mqtt://mosquitto:1883
      CETCD_USERNAME: cetcd
      CETCD_PASSWORD: ${CETCD_PASSWORD:?}
      CETCD_HTTP: 0.0.0.0:8080
      CETCD_HTTP_TOKEN: ${CETCD_HTTP_TOKEN:?}
    ports: ["127.0.0.1:8080:8080"]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    volumes:
      - ../examples/playlist:/config:ro # Your folder with cetcd.toml goes here.
      - state:/state

volumes:
  broker:
  state:
