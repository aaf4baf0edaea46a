# PostgreSQL with Remit's scripts. They are copied, since a mount keeps a clone's umask and CRs.
FROM postgres:17
COPY docker/start-postgres.sh postgres/init.sh /usr/local/bin/
RUN cd /usr/local/bin \
 && sed -i 's/\r$//' start-postgres.sh init.sh \
 && chmod 755 start-postgres.sh init.sh
