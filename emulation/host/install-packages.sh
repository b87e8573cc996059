#!/bin/sh
# Install the named packages, and leave no service of theirs running or enabled.
set -eu
export DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1 PATH="$PATH:/usr/sbin:/sbin"

# Packages ask this script before they start a service. An administrator's own stays in charge.
policy=/usr/sbin/policy-rc.d
if [ ! -e $policy ]; then
    trap 'rm -f $policy' EXIT
    trap 'exit 1' HUP INT TERM
    printf '#!/bin/sh\nexit 101\n' >$policy
    chmod 755 $policy
fi

apt-get -qq update
apt-get -qq -y -oDPkg::Lock::Timeout=300 --no-install-recommends --no-remove install "$@"

# The lab starts its own FRR daemons. FRR is named here only if the machine did not have it.
case " $* " in *" frr "*)
    if [ -d /run/systemd/system ]; then
        systemctl --quiet disable --now frr
    else
        rm -f /etc/systemd/system/multi-user.target.wants/frr.service /etc/rc?.d/S??frr
    fi
esac
