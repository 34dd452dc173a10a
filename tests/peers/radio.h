// The radio of our scenarios: ad hoc 802.11b, every frame at 11 Mb/s, and a range of 160 m.
#pragma once

#include <ns3/core-module.h>
#include <ns3/wifi-module.h>

inline ns3::NetDeviceContainer InstallRadios(const ns3::NodeContainer& nodes) {
    using namespace ns3;
    YansWifiChannelHelper channel;
    channel.SetPropagationDelay("ns3::ConstantSpeedPropagationDelayModel");
    channel.AddPropagationLoss("ns3::RangePropagationLossModel", "MaxRange", DoubleValue(160));
    YansWifiPhyHelper phy;
    phy.SetChannel(channel.Create());
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211b);
    StringValue rate("DsssRate11Mbps");
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode", rate, "ControlMode", rate,
                                 "NonUnicastMode", rate);
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    return wifi.Install(phy, mac, nodes);
}
